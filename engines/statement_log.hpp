#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "routing/sql/fixing_plan.hpp"

namespace hihooi::engines {

/// The `client_access` of a primary under statement capture is this too.
class statement_log {
 public:
  /// A longer text is mostly values, which take no more room as rows.
  static constexpr std::size_t max_text_bytes = 64 << 10;

  /// The first column of the row that `drawing` gives.
  static constexpr std::string_view drawn_row = "hihooi:drawn";

  virtual ~statement_log() = default;

  /// Whether a write that would differ on a replica must fail. If not, it is logged as its rows.
  virtual bool refuses_unrepeatable() const = 0;

  /// One statement, which draws a plan's values in the client's session and as its role. It draws
  /// none unless the primary confirms what the plan assumes.
  virtual std::string_view drawing() const = 0;

  /// Its parameters. Empty if the client's own cannot be written into them.
  virtual std::optional<std::vector<std::string>> drawing_arguments(
      const routing::fixing_plan& plan, std::span<const routing::parameter> parameters) const = 0;

  /// From the second column of its row. Empty if the statement must run as the client gave it.
  virtual std::optional<std::vector<std::string>> drawn_values(std::string_view answer) const = 0;

  /// The statement as a replica runs it: with its parameters' values in it, and with $1 for the
  /// transaction's time. Empty if it cannot be written so.
  virtual std::optional<std::string> replay_text(
      std::string_view sql, std::span<const routing::parameter> parameters) const = 0;

  /// Signed, so that only a session can announce this text, and only on this backend.
  virtual std::string encode(const routing::replay_terms& terms, std::string_view text,
                             std::uint32_t backend_id) const = 0;

  /// One statement, with a replay text as $1 and encoded terms as $2. It says that the writes from
  /// here to the next announcement or the commit marker are that statement's. With an empty text,
  /// they are nobody's.
  virtual std::string_view announcement() const = 0;

  /// Says that the primary has answered a commit, which capture would otherwise find a little
  /// later.
  virtual void wake_capture() const = 0;
};

}  // namespace hihooi::engines

#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "routing/sql/repeatability.hpp"

namespace hihooi::engines {

/// The `client_access` of a primary under statement capture is this too.
class statement_log {
 public:
  virtual ~statement_log() = default;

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

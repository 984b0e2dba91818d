#pragma once

#include <string>

#include "engines/twin/answers.hpp"
#include "engines/wire/messages.hpp"

namespace hihooi::actors {

/// Reads the primary's replies to one statement while they are held back from the client. It keeps
/// the rows for a comparison, and takes out what only hihooi has asked for.
class answer_tap {
 public:
  struct options {
    bool has_own_description = false;  ///< The last Describe before the statement was hihooi's.
    bool has_written_rows = false;     ///< As `checked_primary::with_written_rows` gives them.
    bool keeps_rows = false;
  };
  enum class ending { none, complete, suspended, failed };

  explicit answer_tap(options chosen) : options_(chosen) {}

  /// Takes the whole messages from the front of `held`.
  void take(std::string& held);

  /// A CommandComplete that has not come through `take`.
  void note_tag(const wire::message& tag);

  /// From now on the client is to get none of the rows.
  void mute();

  ending ended = ending::none;
  std::string lead;         ///< For the client: the replies to what came before the statement,
  std::string body;         ///< and the statement's own.
  std::string error;        ///< The ErrorResponse, which is in `body` too.
  std::string description;  ///< The RowDescription, as the primary sent it.
  std::vector<engines::twin::result_column> columns;
  engines::twin::answer answer;
  bool is_full = false;     ///< Its rows are too many, and are no longer kept.
  bool is_readable = true;  ///< Else a value is in a binary form that we do not know.

 private:
  void see(const wire::message& reply);
  void begin_body();
  void see_row(const wire::message& reply);

  options options_;
  std::string last_description_;  ///< It is the statement's if rows or its end come next.
  std::vector<bool> is_binary_;
  std::size_t shown_columns_ = 0;
  std::size_t bytes_ = 0;
  bool has_body_ = false;
  bool is_muted_ = false;
};

/// Those of the messages that answer nothing: notices, notifications and changed parameters.
std::string unprompted_in(std::string_view messages);

}  // namespace hihooi::actors

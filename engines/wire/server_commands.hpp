#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::wire {

struct assignment {
  std::string name;                  ///< In lower case.
  std::optional<std::string> value;  ///< None for the default.
};

/// A statement that the server runs itself, without the engine's parser.
struct command {
  enum class kind {
    begin,
    commit,
    rollback,
    savepoint,
    release,
    rollback_to,
    set,
    reset_all,
    show,
    deallocate,  ///< With no name, all.
    discard_all,
    // The rest are what `served_access` gives to sessions. They start with the word HIHOOI.
    mark,
    incarnation,
    probe,
    adopt,
    fail,
    snapshot,
  };
  kind what = kind::set;
  std::string tag;
  std::string name;                     ///< Of a savepoint, a prepared statement or a setting.
  std::vector<assignment> assignments;  ///< Transaction modes too. A probe has only the names.
  bool local = false;                   ///< SET LOCAL and SET TRANSACTION.
  bool chain = false;                   ///< AND CHAIN.
  bool immediate = false;               ///< BEGIN IMMEDIATE and BEGIN EXCLUSIVE.
  bool thorough = false;                ///< Of a probe.
};

/// None if the statement is the engine's. Throws sql_error if it is ours and malformed.
std::optional<command> parse_command(std::string_view sql);

}  // namespace hihooi::wire

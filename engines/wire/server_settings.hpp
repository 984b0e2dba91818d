#pragma once

#include <chrono>
#include <map>
#include <memory>
#include <string>

#include "engines/wire/messages.hpp"
#include "engines/wire/server_commands.hpp"

namespace hihooi::wire {

/// A connection's settings. A copy is cheap, which is how a transaction undoes its changes.
/// A wrong name or value throws sql_error.
class server_settings {
 public:
  using values = std::map<std::string, std::string, std::less<>>;

  /// The startup parameters become the values that RESET returns to.
  server_settings(const startup_parameters& startup, const std::string& schema);

  /// Null if it is not defined.
  const std::string* find(std::string_view name) const;
  const std::string& at(std::string_view name) const;
  std::chrono::milliseconds duration(std::string_view name) const;

  /// A `local` value, and any `transaction_*` one, lasts until `end_transaction`.
  void set(const assignment& change, bool local);
  void reset_all();
  void end_transaction() { current_ = session_; }

  /// Without the `transaction_*` ones, which follow their defaults unless they are set.
  values all() const;

  /// Whether it describes the server or the transaction, and so cannot follow a client elsewhere.
  static bool is_fixed(std::string_view name);

  /// In lower case, those that need no dot in their name.
  static std::vector<std::string> known_names();

  /// Appends a ParameterStatus for each reported setting that differs from `known`, or for all.
  void report_changes(std::string& out, const server_settings* known) const;

 private:
  std::shared_ptr<const values> defaults_;
  std::shared_ptr<const values> session_;
  std::shared_ptr<const values> current_;
};

}  // namespace hihooi::wire

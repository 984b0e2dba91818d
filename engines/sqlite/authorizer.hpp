#pragma once

#include <array>

#include "engines/sqlite/connection.hpp"

namespace hihooi::engines::sqlite {

/// The pragmas that a client may set for its own connection, and that outlast a transaction.
inline constexpr std::array connection_pragmas{"cache_size", "foreign_keys", "recursive_triggers"};

/// What compiling a client's statement showed about it.
struct statement_notes {
  std::string table;   ///< That it creates or alters.
  std::string pragma;  ///< That it sets, if this belongs to a write transaction.
};

/// Keeps a client's SQL away from other files, from hihooi's tables and from whatever would
/// change the database behind capture's back. hihooi's own SQL on the connection is not checked.
class authorizer {
 public:
  /// While one exists, the connection compiles and runs the client's SQL.
  class scope {
   public:
    explicit scope(authorizer& owner);
    ~scope() { owner_.is_active_ = false; }
    scope(const scope&) = delete;
    scope& operator=(const scope&) = delete;

   private:
    authorizer& owner_;
  };

  void watch(connection& database);

  bool is_active() const { return is_active_; }

  /// Of the latest scope.
  const statement_notes& notes() const { return notes_; }

  /// Why it refused something in the latest scope. Empty if it did not.
  const std::string& refusal() const { return refusal_; }

 private:
  int decide(int action, std::string_view first, const char* second);
  int decide_pragma(const std::string& name, const char* argument);
  int refuse(std::string reason);

  bool is_active_ = false;
  statement_notes notes_;
  std::string refusal_;
};

/// SQLite does not ask about a new name, a foreign key's target or the body of a trigger or view.
/// So this throws sql_error if DDL names one of hihooi's tables in any way.
void check_definition(std::string_view sql);

}  // namespace hihooi::engines::sqlite

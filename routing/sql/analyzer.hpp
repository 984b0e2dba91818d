#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "routing/access_set.hpp"
#include "routing/catalog.hpp"
#include "routing/sql/statement_facts.hpp"

namespace hihooi::routing {

/// The schemas in which an unqualified name may be found, besides the system's own. The analysis
/// takes every match, so their order and the user's rights on them do not matter.
struct name_scope {
  bool any_schema = true;
  std::vector<std::string> schemas;

  bool operator==(const name_scope&) const = default;
};

/// From the text of `search_path`; `users` are the names that "$user" may stand for.
name_scope scope_of(std::string_view search_path, std::span<const std::string> users);

/// A bound parameter, as the wire carries it.
struct parameter {
  std::optional<std::string_view> value;
  bool binary = false;
  std::uint32_t type_oid = 0;  ///< 0 if the client left it to the server.
};

/// One query string: the facts of its shape, and its own literals.
struct analyzed_statement {
  std::shared_ptr<const statement_facts> facts;
  std::vector<std::string> literals;
};

/// Sets are exact or wider. A statement whose reads or writes are not all known gives `everything`.
/// Reads of objects that replicas do not hold, such as system catalogs, add nothing to the set.
access_set read_set(const analyzed_statement& statement, std::span<const parameter> parameters);
access_set write_set(const analyzed_statement& statement, std::span<const parameter> parameters);

/// The facts of a statement that we cannot read at all.
analyzed_statement unreadable_statement();

/// One table of a set, by name, for `explain`.
struct described_access {
  std::string table;
  std::string affecting_class;       ///< "RAS", "CAS" or "TAS".
  std::vector<std::string> columns;  ///< "*" for all.
  std::vector<std::string> rows;     ///< Such as "id = 7"; "*" for all.
};

struct described_sets {
  bool reads_everything = false;
  bool writes_everything = false;
  std::vector<described_access> reads;
  std::vector<described_access> writes;
};

/// Turns SQL into facts under one catalog, with a bounded cache by statement shape. It never
/// throws or crashes on any input. Not thread-safe.
class analyzer {
 public:
  explicit analyzer(std::shared_ptr<const catalog> schema);
  ~analyzer();
  analyzer(const analyzer&) = delete;
  analyzer& operator=(const analyzer&) = delete;

  /// `sql` is UTF-8, with standard-conforming strings.
  analyzed_statement analyze(std::string_view sql, const name_scope& scope);

  described_sets describe(const analyzed_statement& statement) const;

 private:
  struct state;
  std::unique_ptr<state> state_;
};

}  // namespace hihooi::routing

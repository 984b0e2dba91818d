#include "actors/session/replica/rewrite_guard.hpp"

#include <utility>

#include "actors/session/error_response.hpp"
#include "actors/session/replica/named_route.hpp"
#include "actors/session/replica/replica_path.hpp"
#include "routing/sql/rewritten_tables.hpp"

namespace hihooi::actors {

rewrite_guard::rewrite_guard(std::shared_ptr<const routing::catalog> schema) {
  if (schema->dialect == routing::sql_dialect::postgresql) schema_ = std::move(schema);
}

void rewrite_guard::on_replica_read(const routing::access_set& reads) {
  if (!schema_) return;
  for (const routing::table_access& read : reads.tables) read_.insert(read.table);
  if (!reads.everything) return;
  for (const routing::relation_info& table : schema_->relations) read_.insert(table.id());
}

std::string rewrite_guard::query_after(const routing::access_set& reads) const {
  if (!is_group_ && !has_lost_locks_) return {};
  const std::vector<routing::qualified_name> tables = guarded(reads, reads.everything);
  return tables.empty() ? "" : routing::sql::rewritten_query(tables);
}

std::string rewrite_guard::query_before(const routing::access_set& reads,
                                        bool may_read_more) const {
  const std::vector<routing::qualified_name> tables = guarded(reads, may_read_more);
  const std::string lock = tables.empty() ? "" : routing::sql::locking_statement(tables) + "; ";
  if (schema_ && is_group_ && may_read_more) return lock + routing::sql::rewritten_query({});
  return tables.empty() ? "" : lock + routing::sql::rewritten_query(tables);
}

std::vector<routing::qualified_name> rewrite_guard::guarded(const routing::access_set& reads,
                                                            bool may_read_more) const {
  std::set<table_id> wanted;
  if (may_read_more) wanted = read_;
  for (const routing::table_access& read : reads.tables) {
    if (is_group_ || read_.contains(read.table)) wanted.insert(read.table);
  }
  std::vector<routing::qualified_name> tables;
  if (!schema_ || wanted.empty()) return tables;
  for (const routing::relation_info& table : schema_->relations) {
    if (table.primary_only.empty() && wanted.contains(table.id())) {
      tables.push_back({table.schema, table.name});
    }
  }
  return tables;
}

task<route_note> replica_path::serve_in_block(const request& next, std::optional<tsid> last_write) {
  route_note note = co_await serve_unguarded(next, last_write);
  const transaction_state& transaction = client_.transaction;
  if (may_go_on(note) || !transaction.snapshots() || transaction.is_failed()) co_return note;
  // A Query of ours would end the client's unnamed portal.
  if (transaction.has_unfinished_portal()) co_return note;
  const request_statements found{client_, next};
  if (found.queries.empty()) co_return note;
  routing::access_set reads;
  for (const statement_ptr& query : found.queries) {
    client_.analyse(*query);
    if (!query->facts().is_utility) routing::add(reads, routing::read_set(query->analysis, {}));
  }
  const std::string check = guard_.query_before(reads, reads.everything || !ends_turn(next));
  if (check.empty()) co_return note;

  is_guarding_ = true;
  const relay::notes answer = co_await primary_.ask(check);
  is_guarding_ = false;
  if (answer.error.empty() && answer.rows.empty()) co_return note;
  const wire::report error =
      answer.error.empty() ? rewritten_since_snapshot() : report_in(answer.error);
  co_return co_await refuse(next, error);
}

wire::report rewritten_since_snapshot() {
  return {"40001", "could not serialize access, because a table is no longer as in the snapshot",
          "It has been truncated, rewritten, renamed or dropped while the transaction was reading "
          "a replica.",
          "Run the transaction again."};
}

}  // namespace hihooi::actors

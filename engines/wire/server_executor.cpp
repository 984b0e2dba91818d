#include "engines/wire/server_executor.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/client_access.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/passwords.hpp"
#include "engines/wire/server_values.hpp"
#include "engines/wire/sql_lexer.hpp"
#include "engines/wire/text.hpp"

namespace hihooi::wire {
namespace {

using kind = command::kind;

constexpr std::size_t max_savepoints = 10'000;

buffer::value text(std::string_view bytes) {
  return {buffer::value_kind::text, std::string{bytes}};
}

std::vector<std::string> column_names(const command& order) {
  switch (order.what) {
    case kind::show:
      if (order.name != "all") return {order.name};
      [[fallthrough]];
    case kind::probe: return {"name", "setting"};
    case kind::mark:
    case kind::incarnation: return {"value"};
    default: return {};
  }
}

sql_error needs_block(std::string_view what) {
  return {"25P01", fmt::format("{} can only be used in transaction blocks", what)};
}

}  // namespace

server_executor::server_executor(query_connection& connection, server_settings settings,
                                 bool read_only, std::string& out)
    : connection_(connection),
      read_only_(read_only),
      out_(out),
      settings_(settings),
      committed_settings_(std::move(settings)) {}

std::shared_ptr<server_statement> server_executor::prepare(std::string_view sql) {
  auto statement = std::make_shared<server_statement>();
  if (!connection_.claims(sql)) {
    if (sql_lexer{sql}.at_end()) return statement;
    statement->own = parse_command(sql);
  }
  statement->verb = statement->own ? statement->own->tag : verb_of(sql);
  if (statement->verb.empty()) statement->verb = "DO";
  check_runnable(*statement);
  if (statement->own) {
    statement->columns = server_result{{}, column_names(*statement->own)}.columns();
    statement->parameter_types.resize(statement->own->what == kind::mark ? 1 : 0);
  } else {
    drain_portals();  // A running statement would keep the schema as it was.
    statement->query = connection_.prepare(sql);
    if (std::string verb = statement->query->verb(); !verb.empty()) statement->verb = verb;
    statement->parameter_types.resize(statement->query->parameter_count());
  }
  return statement;
}

void server_executor::start(server_portal& portal) {
  const server_statement& statement = *portal.statement;
  check_runnable(statement);
  portal.savepoint_depth = savepoints_.size();
  portal.result =
      statement.own ? run_command(*statement.own, portal.parameters) : run_query(portal);
}

void server_executor::check_runnable(const server_statement& statement) const {
  if (block_ != block::failed || statement.verb.empty()) return;
  if (statement.own && (statement.verb == "COMMIT" || statement.verb == "ROLLBACK")) return;
  throw sql_error(
      "25P02", "current transaction is aborted, commands ignored until end of transaction block");
}

void server_executor::end_implicit_transaction() {
  if (block_ == block::none) commit();
}

void server_executor::fail() {
  std::erase_if(portals, [](const auto& entry) {
    return entry.second->result && entry.second->result->is_live();
  });
  if (block_ == block::none) return rollback();
  block_ = block::failed;
  if (savepoints_.empty()) connection_.rollback();  // So that its locks delay nobody.
}

char server_executor::status() const {
  if (block_ == block::none) return 'I';
  return block_ == block::open ? 'T' : 'E';
}

server_result server_executor::run_query(const server_portal& portal) {
  const server_statement& statement = *portal.statement;
  prepared_query& query = *statement.query;
  if (query.writes() && (read_only_ || settings_.at("transaction_read_only") == "on")) {
    throw sql_error("25006",
                    fmt::format("cannot execute {} in a read-only transaction", statement.verb));
  }
  drain_portals();
  tell_modes();
  if (query.commits_implicitly()) savepoints_.clear();
  if (query.runs_alone()) {
    require_alone(statement.verb);
  } else {
    // A snapshot that is taken with the lock cannot be too old to write on.
    if (query.writes()) connection_.lock_for_writing();
    take_snapshot();
  }
  server_result result{statement.verb, query.run(portal.parameters)};
  if (query.writes()) result.drain();
  return result;
}

server_result server_executor::run_command(const command& order, const row& parameters) {
  switch (order.what) {
    case kind::begin: begin(order); break;
    case kind::commit:
    case kind::rollback: return end(order);
    case kind::savepoint:
    case kind::release:
    case kind::rollback_to: control_savepoint(order); break;
    case kind::set: assign(order); break;
    case kind::reset_all: settings_.reset_all(); break;
    case kind::show: return show(order);
    case kind::deallocate: deallocate(order.name); break;
    case kind::discard_all: discard_all(); break;
    case kind::mark: drain_portals(); return mark(parameters.front());
    case kind::incarnation: {
      drain_portals();
      const std::optional<incarnation> found = connection_.find_incarnation();
      const row values{found ? text(std::to_string(number(*found))) : buffer::value{}};
      return server_result{order.tag, column_names(order), {values}};
    }
    case kind::probe: return probe(order);
    case kind::adopt: adopt(order); break;
    case kind::fail: throw sql_error("P0001", "a statement of this transaction failed");
    case kind::snapshot:
      drain_portals();
      tell_modes();
      take_snapshot();
      break;
  }
  return server_result{order.tag};
}

void server_executor::tell_modes() {
  using level = transaction_modes::level;
  const std::string& isolation = settings_.at("transaction_isolation");
  connection_.set_modes({isolation == "serializable"      ? level::serializable
                         : isolation == "repeatable read" ? level::repeatable_read
                                                          : level::read_committed,
                         read_only_ || settings_.at("transaction_read_only") == "on"});
}

void server_executor::take_snapshot() {
  has_queried_ = true;
  if (!settings_.at("transaction_isolation").starts_with("read ")) connection_.hold_snapshot();
}

void server_executor::drain_portals() {
  for (const auto& [name, portal] : portals) {
    if (portal->result) portal->result->drain();
  }
}

void server_executor::begin(const command& order) {
  if (block_ == block::open) warn("25001", "there is already a transaction in progress");
  block_ = block::open;
  assign(order);
  if (order.immediate && !read_only_) {
    drain_portals();
    tell_modes();
    connection_.lock_for_writing();
  }
}

server_result server_executor::end(const command& order) {
  if (block_ == block::none) {
    if (order.chain) throw needs_block(order.tag + " AND CHAIN");
    warn("25P01", "there is no transaction in progress");
  }
  const bool commits = order.what == kind::commit && block_ != block::failed;
  const server_settings modes = settings_;
  commits ? commit() : rollback();
  if (order.chain) {
    block_ = block::open;
    for (const char* name : {"transaction_isolation", "transaction_read_only"}) {
      settings_.set({name, modes.at(name)}, true);
    }
  }
  return server_result{commits ? "COMMIT" : "ROLLBACK"};
}

void server_executor::commit() {
  portals.clear();
  block_ = block::none;  // Even a commit that fails ends the block.
  connection_.commit();
  settings_.end_transaction();
  committed_settings_ = settings_;
  savepoints_.clear();
  has_queried_ = false;
}

void server_executor::rollback() {
  portals.clear();
  block_ = block::none;
  connection_.rollback();
  settings_ = committed_settings_;
  savepoints_.clear();
  has_queried_ = false;
}

void server_executor::control_savepoint(const command& order) {
  if (block_ == block::none) {
    throw needs_block(order.what == kind::rollback_to ? "ROLLBACK TO SAVEPOINT" : order.tag);
  }
  if (order.what == kind::savepoint) {
    if (savepoints_.size() >= max_savepoints) {
      throw sql_error("54000", fmt::format("at most {} savepoints can be open", max_savepoints));
    }
    drain_portals();
    connection_.savepoint();
    savepoints_.push_back({order.name, settings_});
    return;
  }
  const auto found =
      std::ranges::find(savepoints_.rbegin(), savepoints_.rend(), order.name, &savepoint::name);
  if (found == savepoints_.rend()) {
    throw sql_error("3B001", fmt::format("savepoint \"{}\" does not exist", order.name));
  }
  const auto depth = static_cast<std::size_t>(savepoints_.rend() - found) - 1;
  if (order.what == kind::release) {
    drain_portals();
    connection_.release(depth);
    savepoints_.erase(found.base() - 1, savepoints_.end());
    for (const auto& [name, portal] : portals) {
      portal->savepoint_depth = std::min(portal->savepoint_depth, depth);
    }
    return;
  }
  std::erase_if(portals, [&](const auto& entry) { return entry.second->savepoint_depth > depth; });
  drain_portals();
  connection_.rollback_to(depth);
  settings_ = found->settings;
  savepoints_.erase(found.base(), savepoints_.end());
  block_ = block::open;
}

void server_executor::assign(const command& order) {
  if (order.local && block_ == block::none) {
    warn("25P01", "SET LOCAL and SET TRANSACTION can only be used in transaction blocks");
  }
  for (const assignment& change : order.assignments) {
    if (has_queried_ && change.name == "transaction_isolation" &&
        change.value != settings_.at(change.name)) {
      throw sql_error("25001", "SET TRANSACTION ISOLATION LEVEL must be called before any query");
    }
    settings_.set(change, order.local);
  }
}

void server_executor::deallocate(const std::string& name) {
  if (name.empty()) {
    std::erase_if(statements, [](const auto& entry) { return !entry.first.empty(); });
  } else if (statements.erase(name) == 0) {
    throw sql_error("26000", fmt::format("prepared statement \"{}\" does not exist", name));
  }
}

void server_executor::discard_all() {
  require_alone("DISCARD ALL");
  portals.clear();
  deallocate({});
  settings_.reset_all();
  connection_.discard_state();
}

server_result server_executor::show(const command& order) const {
  std::vector<row> rows;
  if (order.name == "all") {
    for (const auto& [name, value] : settings_.all()) rows.push_back({text(name), text(value)});
  } else {
    rows.push_back({text(settings_.at(order.name))});
  }
  return server_result{order.tag, column_names(order), rows};
}

server_result server_executor::mark(const buffer::value& token) {
  const std::optional<std::uint64_t> parsed = parse_number<std::uint64_t>(token.bytes);
  if (!parsed) throw sql_error("22P02", "invalid commit token");
  std::vector<row> rows;
  if (connection_.mark_commit(commit_token{*parsed})) rows.push_back({text("on")});
  return server_result{"SELECT", {"value"}, rows};
}

server_result server_executor::probe(const command& order) {
  server_settings::values found;
  if (order.thorough) {
    drain_portals();
    found = settings_.all();
    std::erase_if(found, [](const auto& entry) { return server_settings::is_fixed(entry.first); });
    if (const std::string rights = connection_.login_rights(); !rights.empty()) {
      found.emplace(":login", sha256(rights));
    }
    const bool temporary = connection_.has_temporary_objects();
    if (temporary) found.emplace(engines::probe_has_temporary_objects, "on");
    if (temporary || connection_.holds_state()) found.emplace(engines::probe_holds_state, "on");
  }
  for (const assignment& wanted : order.assignments) {
    if (const std::string* value = settings_.find(wanted.name)) found[wanted.name] = *value;
  }
  std::vector<row> rows;
  rows.reserve(found.size());
  for (const auto& [name, value] : found) rows.push_back({text(name), text(to_hex(value))});
  return server_result{order.tag, column_names(order), rows};
}

void server_executor::adopt(const command& order) {
  settings_.reset_all();
  connection_.forget_sequence_values();
  for (const assignment& change : order.assignments) {
    if (!server_settings::is_fixed(change.name)) settings_.set(change, false);
  }
}

void server_executor::require_alone(std::string_view verb) const {
  if (block_ != block::none || has_queried_) {
    throw sql_error("25001", fmt::format("{} cannot run inside a transaction block", verb));
  }
}

void server_executor::warn(const char* code, std::string message) {
  write_report(out_, {.code = code, .message = std::move(message), .severity = "WARNING"});
}

}  // namespace hihooi::wire

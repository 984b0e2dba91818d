#include "engines/wire/server_conversation.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/wire/extensions.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/passwords.hpp"
#include "engines/wire/server_values.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::wire {
namespace {

constexpr std::size_t max_named_objects = 100'000;

bool is_binary(const std::vector<bool>& formats, std::size_t column) {
  return formats.size() == 1 ? formats.front() : column < formats.size() && formats[column];
}

/// The unnamed one is replaced, and a named one must be new.
template <class Map>
void check_vacant(const Map& objects, std::string_view name, const char* code, const char* noun) {
  if (!name.empty() && objects.contains(name)) {
    throw sql_error(code, fmt::format("{} \"{}\" already exists", noun, name));
  }
  if (objects.size() >= max_named_objects) {
    throw sql_error("54000",
                    fmt::format("a connection holds at most {} {}s", objects.size(), noun));
  }
}

bool hides_columns(const server_statement& statement) {
  return statement.query && statement.query->hides_columns();
}

void settle_types(server_statement& statement) {
  std::vector<std::uint32_t>& oids = statement.parameter_types;
  std::vector<sql_type> types(oids.size());
  std::ranges::transform(oids, types.begin(), type_with_oid);
  statement.query->settle_parameters(types);
  for (std::size_t i = 0; i < oids.size(); ++i) {
    if (types[i] != type_with_oid(oids[i])) oids[i] = describe({{}, types[i]}, false).type_oid;
  }
  statement.columns = statement.query->columns();
}

}  // namespace

server_conversation::server_conversation(server_socket& socket, const query_connection& connection,
                                         server_executor& executor, interruption& stop,
                                         bool is_typed)
    : socket_(socket),
      out_(socket.out()),
      connection_(connection),
      executor_(executor),
      stop_(stop),
      is_typed_(is_typed),
      reported_(executor.settings()) {}

void server_conversation::run(std::uint32_t backend_id) {
  writer{out_, 'R'}.uint32(authentication::accepted);
  reported_.report_changes(out_, nullptr);
  if (const std::string rights = connection_.login_rights(); !rights.empty()) {
    writer{out_, 'S'}.text(rights_parameter).text(to_hex(sha256(rights)));
  }
  writer{out_, 'K'}.uint32(backend_id).uint32(0);
  ready();
  for (message request = socket_.read(); request.type() != 'X'; request = socket_.read()) {
    const char type = request.type();
    if (skips_until_sync_ && type != 'S') continue;
    if (std::exchange(is_idle_, false)) stop_.clear();
    const bool is_last = type == 'S' || type == 'Q' || type == 'F';
    try {
      handle(request);
    } catch (const sql_error& error) {
      executor_.fail();
      write_report(out_, error.as_report());
      skips_until_sync_ = true;
      if (!is_last) socket_.flush();
    }
    is_last ? ready() : socket_.flush_if_full();
  }
}

void server_conversation::handle(const message& request) {
  switch (request.type()) {
    case 'Q': return query(read_query(request.body()));
    case 'P': return parse(read_parse(request.body()));
    case 'B': return bind(read_bind(request.body()));
    case 'D': {
      if (request.body().starts_with(recall_types_kind)) {
        return recall_types(request.body().substr(1));
      }
      const target_message target = read_target(request.body());
      if (target.is_statement) return describe_statement(target.name);
      return describe_portal(std::string{target.name});
    }
    case 'E': return execute(read_execute(request.body()));
    case 'C': return close(read_target(request.body()));
    case 'H': return socket_.flush();
    case 'S': return executor_.end_implicit_transaction();
    case 'F': throw sql_error("0A000", "this database has no function call interface");
    case 'd':
    case 'c':
    case 'f': return;  // The rest of a COPY that was refused.
    default:
      throw protocol_error(fmt::format("invalid frontend message type {:d}", request.type()));
  }
}

void server_conversation::query(std::string_view sql) {
  executor_.statements.erase("");
  executor_.portals.erase("");
  const std::vector<std::string_view> parts = split(sql);
  if (parts.empty()) {
    executor_.end_implicit_transaction();
    send_bare('I');
  }
  for (const std::string_view& part : parts) {
    arm();
    server_portal portal{.statement = executor_.prepare(part)};
    if (!portal.statement->parameter_types.empty()) {
      throw sql_error("42P02", "there is no parameter $1");
    }
    start(portal, true);
    if (!portal.columns.empty()) send_description(portal.columns, {});
    const std::string tag = *send_rows(portal, 0);
    // A client that sees the last tag takes the commit for done.
    if (&part == &parts.back()) executor_.end_implicit_transaction();
    writer{out_, 'C'}.text(tag);
    socket_.flush_if_full();
  }
}

void server_conversation::parse(const parse_message& request) {
  if (request.name.empty()) executor_.statements.erase("");
  check_vacant(executor_.statements, request.name, "42P05", "prepared statement");
  const std::vector<std::string_view> parts = split(request.sql);
  if (parts.size() > 1) {
    throw sql_error("42601", "cannot insert multiple commands into a prepared statement");
  }
  arm();
  auto statement = executor_.prepare(parts.empty() ? std::string_view{} : parts.front());
  std::vector<std::uint32_t>& types = statement->parameter_types;
  types.resize(std::max(types.size(), request.parameter_types.size()));
  std::ranges::copy(request.parameter_types, types.begin());
  if (statement->query) settle_types(*statement);
  executor_.statements.emplace(request.name, std::move(statement));
  send_bare('1');
}

void server_conversation::bind(const bind_message& request) {
  auto portal = std::make_shared<server_portal>();
  portal->statement = find_statement(request.statement);
  const std::vector<std::uint32_t>& types = portal->statement->parameter_types;
  if (request.parameters.size() != types.size()) {
    throw sql_error("08P01",
                    fmt::format("bind message supplies {} parameters, but prepared "
                                "statement \"{}\" requires {}",
                                request.parameters.size(), request.statement, types.size()));
  }
  if (request.parameter_formats.size() > 1 && request.parameter_formats.size() != types.size()) {
    throw sql_error("08P01", "bind message has the wrong number of parameter formats");
  }
  executor_.check_runnable(*portal->statement);
  check_vacant(executor_.portals, request.portal, "42P03", "cursor");
  const auto read = is_typed_ ? read_typed_parameter : read_parameter;
  for (std::size_t i = 0; i < types.size(); ++i) {
    portal->parameters.push_back(
        read(request.parameters[i], types[i], request.parameter_formats.is_binary(i)));
  }
  portal->columns = portal->statement->columns;
  for (std::size_t i = 0; i < request.result_formats.size(); ++i) {
    portal->binary.push_back(request.result_formats.is_binary(i));
  }
  if (portal->binary.size() > 1 && portal->binary.size() != portal->columns.size() &&
      !(portal->columns.empty() && hides_columns(*portal->statement))) {
    throw sql_error("08P01", "bind message has the wrong number of result formats");
  }
  executor_.portals[std::string{request.portal}] = std::move(portal);
  send_bare('2');
}

void server_conversation::describe_statement(std::string_view name) {
  const std::shared_ptr<server_statement> statement = find_statement(name);
  {
    writer description{out_, 't'};
    description.uint16(static_cast<std::uint16_t>(statement->parameter_types.size()));
    for (const std::uint32_t type : statement->parameter_types) {
      description.uint32(type == 0 ? text_oid : type);
    }
  }
  if (statement->query) statement->columns = statement->query->columns();
  send_description(statement->columns, {});
}

void server_conversation::describe_portal(const std::string& name) {
  const std::shared_ptr<server_portal> portal = find_portal(name);
  // Only the values tell the types of expressions. If the portal is about to run anyway, it runs
  // now. Waiting for the next message delays nothing, since only a later one asks for a flush.
  const prepared_query* query = portal->statement->query.get();
  if (query != nullptr && !portal->result && (!portal->columns.empty() || query->hides_columns())) {
    const message next = socket_.peek();
    if (next.type() == 'E' && read_execute(next.body()).portal == name) {
      arm();
      start(*portal, true);
    }
  }
  send_description(portal->columns, portal->binary);
}

void server_conversation::recall_types(std::string_view body) {
  reader in{body};
  const std::shared_ptr<server_portal> portal = find_portal(in.text());
  std::vector<result_column>& columns = portal->columns;
  const std::vector<column_description> shown = read_row_description(in.rest());
  if (columns.empty() && hides_columns(*portal->statement)) {
    for (const column_description& column : shown) columns.push_back({std::string{column.name}});
  }
  if (shown.size() == columns.size()) {
    for (std::size_t i = 0; i < shown.size(); ++i) {
      columns[i].type = type_with_oid(shown[i].type_oid);
    }
  }
  send_bare('n');
}

void server_conversation::execute(const execute_message& request) {
  const std::shared_ptr<server_portal> portal = find_portal(request.portal);
  if (!portal->statement->own && !portal->statement->query) {
    send_bare('I');
    return;
  }
  arm();
  if (!portal->result) {
    start(*portal, false);
  } else if (portal->columns.empty()) {
    throw sql_error("55000", fmt::format("portal \"{}\" cannot be run", request.portal));
  } else {
    executor_.check_runnable(*portal->statement);
  }
  const std::uint32_t limit = request.max_rows > INT32_MAX ? 0 : request.max_rows;
  if (const std::optional<std::string> tag = send_rows(*portal, limit)) {
    writer{out_, 'C'}.text(*tag);
  } else {
    send_bare('s');
  }
}

void server_conversation::close(const target_message& request) {
  const std::string name{request.name};
  request.is_statement ? executor_.statements.erase(name) : executor_.portals.erase(name);
  send_bare('3');
}

void server_conversation::ready() {
  skips_until_sync_ = false;
  is_idle_ = true;
  executor_.settings().report_changes(out_, &reported_);
  reported_ = executor_.settings();
  writer{out_, 'Z'}.byte(executor_.status());
  socket_.flush();
}

std::vector<std::string_view> server_conversation::split(std::string_view sql) const {
  std::vector<std::string_view> parts;
  while (!sql.empty()) {
    const std::string_view part = sql.substr(0, connection_.statement_length(sql));
    if (!sql_lexer{part}.at_end() || connection_.claims(part)) parts.push_back(part);
    sql.remove_prefix(part.size());
  }
  return parts;
}

std::shared_ptr<server_statement> server_conversation::find_statement(std::string_view name) const {
  const auto found = executor_.statements.find(name);
  if (found != executor_.statements.end()) return found->second;
  throw sql_error("26000", fmt::format("prepared statement \"{}\" does not exist", name));
}

std::shared_ptr<server_portal> server_conversation::find_portal(std::string_view name) const {
  const auto found = executor_.portals.find(name);
  if (found != executor_.portals.end()) return found->second;
  throw sql_error("34000", fmt::format("portal \"{}\" does not exist", name));
}

void server_conversation::arm() {
  const server_settings& settings = executor_.settings();
  stop_.arm(settings.duration("statement_timeout"), settings.duration("lock_timeout"));
}

void server_conversation::start(server_portal& portal, bool adopts_types) {
  executor_.start(portal);
  const std::vector<result_column>& actual = portal.result->columns();
  if (adopts_types) {
    portal.statement->columns = portal.columns = actual;
  } else if (!std::ranges::equal(actual, portal.columns, {}, &result_column::name,
                                 &result_column::name)) {
    throw sql_error("0A000", "cached plan must not change result type");
  }
}

void server_conversation::send_bare(char type) {
  const writer message{out_, type};
}

void server_conversation::send_description(const std::vector<result_column>& columns,
                                           const std::vector<bool>& binary) {
  if (columns.empty()) {
    send_bare('n');
    return;
  }
  std::vector<column_description> described;
  described.reserve(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    described.push_back(describe(columns[i], is_binary(binary, i)));
  }
  write_row_description(out_, described);
}

std::optional<std::string> server_conversation::send_rows(server_portal& portal,
                                                          std::uint32_t limit) {
  row values;
  std::string data_row;  // Apart from `out_`, which an error must not leave with half a row.
  std::uint64_t sent = 0;
  for (; limit == 0 || sent < limit; ++sent) {
    if (!portal.result->next(values)) return portal.result->tag(sent);
    data_row.clear();
    {
      writer fields{data_row, 'D'};
      fields.uint16(static_cast<std::uint16_t>(values.size()));
      for (std::size_t i = 0; i < values.size(); ++i) {
        write_value(fields, values[i], portal.columns[i], is_binary(portal.binary, i));
      }
    }
    out_ += data_row;
    socket_.flush_if_full();
  }
  return std::nullopt;
}

}  // namespace hihooi::wire

#include "tests/unit/engines/sqlite/rig.hpp"

#include <fmt/format.h>
#include <sqlite3.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <catch2/catch.hpp>

#include "engines/sqlite/sqlite.hpp"

namespace hihooi::sqlite_test {

using wire::writer;

client::client(const engines::engine& database, bool read_only,
               const wire::startup_parameters& parameters)
    : server_(database.clients()->make_wire_server(read_only)) {
  std::array<int, 2> ends{};
  REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0);
  socket_ = ends[0];
  thread_ = std::thread{[this, served = ends[1]] { server_->serve(served); }};
  wire::write_startup(out_, parameters);
  greeting = until();
}

client::~client() {
  ::close(socket_);
  thread_.join();
}

client& client::query(std::string_view sql) {
  writer{out_, 'Q'}.text(sql);
  return *this;
}

client& client::parse(std::string_view name, std::string_view sql,
                      std::vector<std::uint32_t> types) {
  wire::write_parse(out_, name, sql, types);
  return *this;
}

client& client::bind(std::string_view portal, std::string_view statement,
                     const std::vector<std::string_view>& parameters, bool binary) {
  writer message{out_, 'B'};
  message.text(portal).text(statement).uint16(1).uint16(binary ? 1 : 0);
  message.uint16(static_cast<std::uint16_t>(parameters.size()));
  for (const std::string_view value : parameters) message.value(value);
  message.uint16(0);
  return *this;
}

client& client::target(char type, char kind, std::string_view name) {
  writer{out_, type}.byte(kind).text(name);
  return *this;
}

client& client::execute(std::string_view portal, std::uint32_t limit) {
  writer{out_, 'E'}.text(portal).uint32(limit);
  return *this;
}

client& client::raw(char type, std::string_view body) {
  writer{out_, type}.bytes(body);
  return *this;
}

void client::send() {
  if (out_.empty()) return;
  const ssize_t sent = ::send(socket_, out_.data(), out_.size(), MSG_NOSIGNAL);
  if (sent != std::ssize(out_)) throw std::runtime_error("the server has gone");
  out_.clear();
}

std::string client::until(char last) {
  send();
  std::string replies;
  while (true) {
    while (const auto reply = wire::first_message(in_, SIZE_MAX)) {
      replies += (replies.empty() ? "" : " ") + summarize(*reply);
      const char type = reply->type();
      in_.erase(0, reply->raw.size());
      if (type == last) return replies;
    }
    std::array<char, 4096> bytes{};
    const ssize_t size = ::recv(socket_, bytes.data(), bytes.size(), 0);
    if (size <= 0) return replies;
    in_.append(bytes.data(), static_cast<std::size_t>(size));
  }
}

std::string client::rows(std::string_view sql) {
  rows_.clear();
  run(sql);
  return rows_;
}

std::string client::summarize(const wire::message& reply) {
  std::vector<std::string> parts;
  wire::reader body{reply.body()};
  switch (reply.type()) {
    case 'C': parts.emplace_back(body.text()); break;
    case 'Z': parts.emplace_back(body.rest()); break;
    case 'K': backend_id = body.uint32(); break;
    case 'S': parts = {std::string{body.text()}, std::string{body.text()}}; break;
    case 'N': parts = {wire::read_report(reply.body()).code}; break;
    case 'E': parts = {rows_ = wire::read_report(reply.body()).code}; break;
    case 't':
      for (int left = body.uint16(); left > 0; --left)
        parts.push_back(std::to_string(body.uint32()));
      break;
    case 'T':
      for (const auto& column : wire::read_row_description(reply.body())) {
        parts.push_back(fmt::format("{}:{}", column.name, column.type_oid));
      }
      break;
    case 'D':
      for (const auto& value : wire::read_data_row(reply.body())) {
        parts.emplace_back(value.value_or("NULL"));
      }
      rows_ += fmt::format("{}{}", rows_.empty() ? "" : " ", fmt::join(parts, ","));
      break;
    default: break;
  }
  if (parts.empty()) return {reply.type()};
  return fmt::format("{}({})", reply.type(), fmt::join(parts, ","));
}

cluster::cluster() {
  std::string pattern = std::filesystem::temp_directory_path() / "hihooi sqlite?%-XXXXXX";
  REQUIRE(::mkdtemp(pattern.data()) != nullptr);
  folder = pattern;
  const auto local = engines::sqlite::start_local_databases(folder, 1);
  primary = engines::sqlite::make_engine(local->primary_url());
  replica = engines::sqlite::make_engine(local->replicas().at(0).url);
  stream = primary->open_capture({}, {});
  seed();
  applier = replica->open_applier({});
}

cluster::~cluster() {
  stream.reset();
  std::filesystem::remove_all(folder);
}

void cluster::seed() {
  const auto source = primary->open_primary_snapshot({});
  const auto target = replica->open_replica({});
  target->seed(engines::seed_of(*source), [](const engines::seed_progress&) {});
  position = source->position();
  applied = {stream->history(), stream->leader(), applied.applied};
  target->finish_seed(applied);
}

std::vector<engines::captured> cluster::catch_up() {
  std::vector<engines::captured> all;
  for (const source_position end = primary->open_primary({})->fence(); position < end;) {
    for (const engines::captured& piece : stream->poll(std::chrono::seconds{10})) {
      const buffer::tstate_part part{.content = piece.content};
      applier->apply({&part, 1}, true);
      all.push_back(piece);
      if (!piece.last) continue;
      const tsid previous = std::exchange(applied.applied, next(applied.applied));
      applier->commit(previous, applied);
      position = piece.position;
    }
  }
  return all;
}

std::vector<engines::table_digest> cluster::primary_digests() const {
  return primary->open_primary_snapshot({})->digests();
}

std::vector<engines::table_digest> cluster::replica_digests() const {
  return replica->open_replica_snapshot({})->digests();
}

void cluster::reopen_capture() {
  stream.reset();
  stream = primary->open_capture({applied.history, position}, {});
}

void run_directly(const std::filesystem::path& file, const char* sql) {
  sqlite3* handle = nullptr;
  sqlite3_open(file.c_str(), &handle);
  const int code = sqlite3_exec(handle, sql, nullptr, nullptr, nullptr);
  sqlite3_close(handle);
  REQUIRE(code == SQLITE_OK);
}

}  // namespace hihooi::sqlite_test

#pragma once

#include <filesystem>
#include <thread>

#include "engines/engine.hpp"
#include "engines/seed_stream.hpp"
#include "engines/wire/messages.hpp"

namespace hihooi::sqlite_test {

/// Talks to a wire server over a socket pair. Replies come back as one line, a word a message:
/// `T(id:20) D(1) C(SELECT 1) Z(I)`, with the SQLSTATE for an error or a notice.
class client {
 public:
  client(const engines::engine& database, bool read_only = false,
         const wire::startup_parameters& parameters = {{"user", "ann"}});
  ~client();
  client(const client&) = delete;
  client& operator=(const client&) = delete;

  // These queue a message, which the next wait for replies sends.
  client& query(std::string_view sql);
  client& parse(std::string_view name, std::string_view sql, std::vector<std::uint32_t> types = {});
  client& bind(std::string_view portal, std::string_view statement,
               const std::vector<std::string_view>& parameters = {}, bool binary = false);
  client& target(char type, char kind, std::string_view name);
  client& execute(std::string_view portal, std::uint32_t limit = 0);
  client& raw(char type, std::string_view body = {});

  void send();

  /// The replies up to one of this type, or to the end of the connection.
  std::string until(char last = 'Z');

  std::string sync() { return raw('S').until(); }
  std::string run(std::string_view sql) { return query(sql).until(); }

  /// The rows alone, as `1,a 2,b`, or the SQLSTATE of the error.
  std::string rows(std::string_view sql);

  engines::wire_server& server() { return *server_; }

  std::string greeting;
  std::uint32_t backend_id = 0;

 private:
  std::string summarize(const wire::message& reply);

  std::shared_ptr<engines::wire_server> server_;
  int socket_ = -1;
  std::thread thread_;
  std::string in_;
  std::string out_;
  std::string rows_;
};

/// A primary under capture and a seeded replica, in a folder of their own.
class cluster {
 public:
  cluster();
  ~cluster();
  cluster(const cluster&) = delete;
  cluster& operator=(const cluster&) = delete;

  void seed();

  /// Applies all that has been committed, and returns it.
  std::vector<engines::captured> catch_up();

  std::vector<engines::table_digest> primary_digests() const;
  std::vector<engines::table_digest> replica_digests() const;

  /// Closes the stream and opens it again, from what the replica has applied.
  void reopen_capture();

  std::filesystem::path folder;
  std::shared_ptr<const engines::engine> primary;
  std::shared_ptr<const engines::engine> replica;
  std::unique_ptr<engines::change_stream> stream;
  std::unique_ptr<engines::applier> applier;
  engines::replica_position applied;
  source_position position{};
};

/// Runs SQL on a file as another program would.
void run_directly(const std::filesystem::path& file, const char* sql);

}  // namespace hihooi::sqlite_test

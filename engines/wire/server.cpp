#include "engines/wire/server.hpp"

#include <fmt/format.h>

#include <mutex>

#include "config/failure.hpp"
#include "engines/wire/server_conversation.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::wire {
namespace {

/// An id that no other server of this process has, for as long as this exists.
class backend_id {
 public:
  backend_id() {
    const std::lock_guard lock{mutex_};
    while (!in_use_.insert(value_ = last_ = last_ % INT32_MAX + 1).second) {
    }
  }

  ~backend_id() {
    const std::lock_guard lock{mutex_};
    in_use_.erase(value_);
  }

  backend_id(const backend_id&) = delete;
  backend_id& operator=(const backend_id&) = delete;

  std::uint32_t value() const { return value_; }

  static bool is_in_use(std::uint32_t id) {
    const std::lock_guard lock{mutex_};
    return in_use_.contains(id);
  }

 private:
  static inline std::mutex mutex_;
  static inline std::set<std::uint32_t> in_use_;
  static inline std::uint32_t last_ = 0;
  std::uint32_t value_ = 0;
};

startup_parameters read_greeting(server_socket& socket) {
  // A client may ask for each kind of encryption once.
  for (int attempt = 0; attempt < 3; ++attempt) {
    const std::string packet = socket.read_startup_packet();
    reader in{packet};
    const std::uint32_t code = in.uint32();
    if (code == protocol_version) return read_startup(in.rest());
    if (code != tls_request_code && code != gss_request_code) break;
    socket.out() += 'N';
    socket.flush();
  }
  throw protocol_error("unsupported frontend protocol");
}

std::string ask_for_password(server_socket& socket) {
  writer{socket.out(), 'R'}.uint32(authentication::cleartext_request);
  socket.flush();
  const message answer = socket.read();
  if (answer.type() != 'p') throw protocol_error("expected a password response");
  return std::string{reader{answer.body()}.text()};
}

class server : public engines::wire_server {
 public:
  explicit server(server_options options) : options_(std::move(options)) {}

  void serve(int descriptor) override {
    server_socket socket{descriptor};
    try {
      report reason = converse(socket);
      if (!reason.code.empty()) {
        reason.severity = "FATAL";
        write_report(socket.out(), reason);
        socket.flush();
      }
    } catch (const socket_closed&) {
      return;  // Nobody is left to tell, and the transaction is rolled back.
    }
  }

  void cancel() override { stop_.cancel(); }

 private:
  /// Returns the error that ended the connection, if one did.
  report converse(server_socket& socket) {
    try {
      const backend_id id;
      server_settings settings{read_greeting(socket), options_.schema};
      const login client{settings.at("session_authorization"),
                         options_.asks_password ? ask_for_password(socket) : ""};
      const std::unique_ptr<query_connection> connection = options_.connect(client, stop_);
      server_executor executor{*connection, std::move(settings), options_.read_only, socket.out()};
      server_conversation{socket, *connection, executor, stop_, options_.is_typed}.run(
          connection->backend_id().value_or(id.value()));
      return {};
    } catch (const socket_closed&) {
      throw;
    } catch (const protocol_error& error) {
      return {.code = "08P01", .message = error.what()};
    } catch (const sql_error& error) {
      return error.as_report();
    } catch (const failure& error) {
      return {"58000", error.what(), error.detail(), error.hint()};
    } catch (const std::exception& error) {
      return {.code = "XX000", .message = error.what()};
    }
  }

  server_options options_;
  interruption stop_;
};

}  // namespace

std::shared_ptr<engines::wire_server> make_server(server_options options) {
  return std::make_shared<server>(std::move(options));
}

sql_error wrong_password(const login& client) {
  return {"28P01", fmt::format("password authentication failed for user \"{}\"", client.user)};
}

bool is_serving(std::uint32_t id) {
  return backend_id::is_in_use(id);
}

std::string served_access::probe(const std::set<std::string>& names, bool thorough) const {
  std::string sql = thorough ? "HIHOOI PROBE ALL" : "HIHOOI PROBE";
  for (const std::string& name : names) {
    if (!name.empty()) sql += ' ' + quote(name, '"');
  }
  return sql;
}

std::string served_access::adopt(const engines::setting_values& settings,
                                 bool /*on_replica*/) const {
  std::string sql = "HIHOOI ADOPT";
  for (const auto& [name, hex] : settings) {
    sql += fmt::format(" {} {}", quote(name, '"'), quote(hex, '\''));
  }
  return sql;
}

std::string served_access::assign(std::string_view name, std::string_view value) const {
  return fmt::format("SET {} = {}", quote(name, '"'), quote(value, '\''));
}

}  // namespace hihooi::wire

#include "engines/portable/reads/access.hpp"

#include "engines/portable/reads/order_desk.hpp"
#include "engines/wire/server.hpp"

namespace hihooi::engines::portable {
namespace {

class order_server final : public wire_server {
 public:
  order_server(config::database_url replica, std::string primary_scheme)
      : replica_(std::move(replica)), primary_scheme_(std::move(primary_scheme)) {}

  void serve(int descriptor) override {
    wire::server_socket socket{descriptor};
    try {
      serve_until_failure(socket);
    } catch (const wire::socket_closed&) {
      return;  // Nobody is left to tell.
    }
  }

  /// The session closes a connection that it has cancelled.
  void cancel() override { stop_.request_stop(); }

 private:
  void serve_until_failure(wire::server_socket& socket) {
    try {
      converse(socket);
    } catch (const wire::socket_closed&) {
      throw;
    } catch (const std::exception& error) {
      if (stop_.stop_requested()) {
        wire::interruption cancelled;
        cancelled.cancel();
        wire::write_report(socket.out(), cancelled.error().as_report());
        send_ready(socket);
      }
      wire::write_report(socket.out(),
                         {.code = "58000", .message = describe(error), .severity = "FATAL"});
      socket.flush();
    }
  }

  void converse(wire::server_socket& socket) {
    socket.read_startup_packet();
    order_desk desk{replica_, primary_scheme_, socket, stop_.get_token()};
    wire::writer{socket.out(), 'R'}.uint32(wire::authentication::accepted);
    for (;;) {
      send_ready(socket);
      const wire::message request = socket.read();
      if (request.type() == 'X') return;
      try {
        desk.answer(request);
      } catch (const wire::sql_error& error) {
        wire::write_report(socket.out(), error.as_report());
      }
    }
  }

  static void send_ready(wire::server_socket& socket) {
    wire::writer{socket.out(), 'Z'}.byte('I');
    socket.flush();
  }

  config::database_url replica_;
  std::string primary_scheme_;
  std::stop_source stop_;
};

class mixed_access final : public wire::served_access {
 public:
  mixed_access(config::database_url replica, std::string primary_scheme)
      : replica_(std::move(replica)), primary_scheme_(std::move(primary_scheme)) {}

  std::shared_ptr<wire_server> make_wire_server(bool /*read_only*/) const override {
    return std::make_shared<order_server>(replica_, primary_scheme_);
  }

 private:
  config::database_url replica_;
  std::string primary_scheme_;
};

}  // namespace

std::shared_ptr<const client_access> make_client_access(const config::database_url& replica,
                                                        const std::string& primary_scheme) {
  return std::make_shared<mixed_access>(replica, primary_scheme);
}

}  // namespace hihooi::engines::portable

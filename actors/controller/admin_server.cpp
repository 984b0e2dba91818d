#include "actors/controller/admin_server.hpp"

#include <fmt/format.h>
#include <httplib.h>
#include <openssl/crypto.h>

#include <semaphore>
#include <thread>

#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t max_body_bytes = std::size_t{1} << 20;
constexpr std::ptrdiff_t max_queued_connections = 64;
constexpr std::chrono::seconds idle_limit{2};

/// Stops accepting while many connections wait for a thread.
class bounded_pool : public httplib::ThreadPool {
 public:
  bounded_pool() : ThreadPool(admin_server::threads) {}

  void enqueue(std::function<void()> job) override {
    room_.acquire();
    ThreadPool::enqueue([this, job = std::move(job)] {
      room_.release();
      job();
    });
  }

 private:
  std::counting_semaphore<max_queued_connections> room_{max_queued_connections};
};

void respond(httplib::Response& response, const admin_reply& reply) {
  response.status = reply.status;
  response.set_content(reply.body, "application/json");
  response.set_header("Cache-Control", "no-store");
  response.set_header("X-Content-Type-Options", "nosniff");
  if (reply.status == 401) response.set_header("WWW-Authenticate", "Bearer");
}

/// Judged from the headers alone, before any of the body is read.
std::optional<admin_reply> refusal_of(const httplib::Request& request, const std::string& bearer) {
  const std::string given = request.get_header_value("Authorization");
  if (given.size() != bearer.size() ||
      CRYPTO_memcmp(given.data(), bearer.data(), bearer.size()) != 0) {
    return error_reply(401, failure("the admin token is missing or wrong", {},
                                    "Use the admin.token in the running hihooi's data_dir."));
  }
  // httplib bounds neither a chunked nor a compressed body.
  if (request.has_header("Transfer-Encoding") || request.has_header("Content-Encoding")) {
    return error_reply(411, failure("a request's body must be plain, with a Content-Length"));
  }
  return std::nullopt;
}

}  // namespace

class admin_server::listener : public httplib::Server {
 public:
  explicit listener(const config::address& where) {
    // The default, SO_REUSEPORT, would share a port that is in use.
    set_socket_options([](int socket) {
      const int on = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    });
    set_tcp_nodelay(true);
    set_payload_max_length(max_body_bytes);
    set_keep_alive_max_count(1);
    set_keep_alive_timeout(idle_limit.count());
    set_read_timeout(idle_limit);
    set_write_timeout(idle_limit);
    new_task_queue = [] { return new bounded_pool; };
    errno = 0;
    if (!bind_to_port(where.host, where.port) || ::listen(svr_sock_, SOMAXCONN) != 0) {
      const int error = errno;
      throw failure(fmt::format("cannot listen on {} for the admin API", to_string(where)),
                    error == 0 ? "The host is not known." : config::system_reason(error),
                    "Stop what is using the port, or change admin under [listen].");
    }
  }

  ~listener() override { finish(); }

  void start() {
    thread_ = std::thread{[this] { listen_after_bind(); }};
  }

  /// Server::stop does nothing until the accepting thread has begun.
  void finish() {
    const int socket = svr_sock_.exchange(INVALID_SOCKET);
    if (socket != INVALID_SOCKET) shutdown(socket, SHUT_RDWR);
    if (thread_.joinable()) thread_.join();
    if (socket != INVALID_SOCKET) close(socket);
  }

 private:
  std::thread thread_;
};

admin_server::admin_server(const config::address& where)
    : listener_(std::make_unique<listener>(where)) {}

admin_server::~admin_server() = default;

void admin_server::serve(const std::string& token, handler handle) {
  using handled = httplib::Server::HandlerResponse;
  const auto answer = [handle = std::move(handle)](const httplib::Request& request,
                                                   httplib::Response& response) {
    respond(response, handle({request.method, request.path, request.body}));
  };
  listener_->set_pre_routing_handler(
      [answer, bearer = "Bearer " + token](const httplib::Request& request,
                                           httplib::Response& response) {
        if (const auto refusal = refusal_of(request, bearer)) {
          respond(response, *refusal);
        } else if (request.method == "POST" && request.has_header("Content-Length")) {
          return handled::Unhandled;
        } else {
          answer(request, response);
        }
        return handled::Handled;
      });
  listener_->Post(".*", answer);
  listener_->set_error_handler([](const httplib::Request&, httplib::Response& response) {
    if (!response.body.empty()) return;
    const char* why = response.status == 413 ? "the request is over 1 MB" : "the request is wrong";
    respond(response, error_reply(response.status, failure(why)));
  });
  listener_->start();
}

void admin_server::stop() {
  listener_->finish();
}

}  // namespace hihooi::actors

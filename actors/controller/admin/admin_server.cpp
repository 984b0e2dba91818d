#include "actors/controller/admin/admin_server.hpp"

#include <fmt/format.h>
#include <httplib.h>
#include <openssl/crypto.h>

#include <semaphore>
#include <thread>

#include "actors/controller/console/assets.hpp"
#include "actors/controller/monitoring/health.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t max_body_bytes = std::size_t{1} << 20;
constexpr std::ptrdiff_t max_queued_connections = 64;
constexpr std::chrono::seconds idle_limit{2};
constexpr std::string_view json_type = "application/json";
constexpr std::string_view metrics_type = "text/plain; version=0.0.4; charset=utf-8";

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

/// On every answer. None has a CORS header or a cookie.
httplib::Headers protective_headers() {
  return {{"Cache-Control", "no-store"},
          {"Content-Security-Policy",
           "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
           "object-src 'none'"},
          {"Cross-Origin-Resource-Policy", "same-origin"},
          {"Referrer-Policy", "no-referrer"},
          {"X-Content-Type-Options", "nosniff"},
          {"X-Frame-Options", "DENY"}};
}

void respond(httplib::Response& response, const admin_reply& reply,
             std::string_view content_type = json_type) {
  response.status = reply.status;
  response.set_content(reply.body, std::string{content_type});
  if (reply.status == 401) response.set_header("WWW-Authenticate", "Bearer");
}

/// httplib would copy an answer once for each range that is asked for, and compress it with
/// Brotli's slowest setting. The request is httplib's own variable, which it reads after this.
void insist_on_plain_answer(const httplib::Request& request) {
  auto& asked = const_cast<httplib::Request&>(request);
  asked.ranges.clear();
  asked.headers.erase("Accept-Encoding");
}

bool is_for_console(const httplib::Request& request) {
  return (request.method == "GET" || request.method == "HEAD") &&
         (request.path == "/" || request.path.starts_with("/console/"));
}

void serve_console(const httplib::Request& request, httplib::Response& response) {
  if (const std::optional<console_asset> asset = find_console_asset(request.path)) {
    respond(response, {.body = std::string{asset->bytes}}, asset->content_type);
  } else {
    respond(response, error_reply(404, failure("the console has no such file")));
  }
}

/// Whether a browser says that it acts for another's page. A proxy may have added TLS.
bool is_cross_site(const httplib::Request& request) {
  const std::string site = request.get_header_value("Sec-Fetch-Site");
  if (!site.empty() && site != "same-origin" && site != "none") return true;
  const std::string origin = request.get_header_value("Origin");
  const std::string host = request.get_header_value("Host");
  return request.has_header("Origin") && origin != "http://" + host && origin != "https://" + host;
}

/// Judged from the headers alone, before any of the body is read.
std::optional<admin_reply> refusal_of(const httplib::Request& request, const std::string& bearer) {
  if (is_cross_site(request)) {
    return error_reply(403, failure("the admin API takes no requests from other sites", {},
                                    "Open the console on the admin port. A proxy in front of it "
                                    "must pass on the Host header."));
  }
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
    set_default_headers(protective_headers());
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
    const admin_reply reply = handle({request.method, request.path, request.body});
    const bool is_metrics = request.path == "/metrics" && reply.status == 200;
    respond(response, reply, is_metrics ? metrics_type : json_type);
  };
  listener_->set_pre_routing_handler(
      [answer, bearer = "Bearer " + token](const httplib::Request& request,
                                           httplib::Response& response) {
        insist_on_plain_answer(request);
        const bool is_open = is_health_call({request.method, request.path});
        if (is_for_console(request)) {
          serve_console(request, response);
        } else if (const auto refusal = is_open ? std::nullopt : refusal_of(request, bearer)) {
          respond(response, *refusal);
        } else if (request.method == "POST" && request.has_header("Content-Length")) {
          return handled::Unhandled;
        } else {
          answer(request, response);
        }
        return handled::Handled;
      });
  listener_->Post(".*", answer);
  listener_->set_error_handler([](const httplib::Request& request, httplib::Response& response) {
    insist_on_plain_answer(request);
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

#include "actors/session/login/login_source.hpp"

#include "engines/engine.hpp"

namespace hihooi::actors {

struct login_source::connection {
  engines::login_secret find(const std::string& user) {
    try {
      if (opened) return opened->find_login(user);
    } catch (const engines::unreachable&) {
      // The primary may have restarted since the last login.
      opened.reset();
    }
    if (stop.stop_requested()) throw engines::unreachable("it is out of service");
    opened = engine->open_primary(stop.get_token());
    return opened->find_login(user);
  }

  std::shared_ptr<const engines::engine> engine;
  std::stop_source stop;
  std::unique_ptr<engines::primary> opened;
};

login_source::login_source(role_services& services, std::shared_ptr<const engines::engine> primary)
    : services_(services), connection_(std::make_shared<connection>()) {
  connection_->engine = std::move(primary);
}

login_source::~login_source() {
  connection_->stop.request_stop();
  services_.leave_to(role_services::worker::logins, [last = connection_] { last->opened.reset(); });
}

task<engines::login_secret> login_source::find(fiber& client, std::string user,
                                               steady_time deadline, const bool& give_up) {
  const auto secret = std::make_shared<engines::login_secret>();
  std::function<void()> work = [secret, user, source = connection_] {
    *secret = source->find(user);
  };
  co_await services_.run_on(role_services::worker::logins, client, std::move(work), deadline,
                            give_up);
  co_return *secret;
}

}  // namespace hihooi::actors

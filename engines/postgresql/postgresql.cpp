#include "engines/postgresql/postgresql.hpp"

#include "engines/postgresql/applier.hpp"
#include "engines/postgresql/capture_mode.hpp"
#include "engines/postgresql/primary.hpp"
#include "engines/postgresql/replica.hpp"
#include "engines/postgresql/snapshot.hpp"
#include "engines/postgresql/succession.hpp"

namespace hihooi::engines::postgresql {
namespace {

class postgresql_engine final : public engine {
 public:
  explicit postgresql_engine(config::database_url url)
      : url_(std::move(url)), mode_(capture_mode_of(url_)) {}

  std::unique_ptr<primary> open_primary(std::stop_token stop) const override {
    return postgresql::open_primary(url_, memory_.seen, std::move(stop));
  }

  std::unique_ptr<change_stream> open_capture(const resume_point& archived,
                                              std::stop_token stop) const override {
    return mode_.open_stream(url_, archived, memory_, std::move(stop));
  }

  std::unique_ptr<snapshot> open_primary_snapshot(std::stop_token stop) const override {
    return std::make_unique<database_snapshot>(url_, database_snapshot::of::primary, stop);
  }

  std::unique_ptr<replica> open_replica(std::stop_token stop) const override {
    return postgresql::open_replica(url_, std::move(stop));
  }

  std::unique_ptr<applier> open_applier(std::stop_token stop) const override {
    return postgresql::open_applier(url_, std::move(stop));
  }

  std::unique_ptr<snapshot> open_replica_snapshot(std::stop_token stop) const override {
    return std::make_unique<database_snapshot>(url_, database_snapshot::of::replica, stop);
  }

  std::unique_ptr<succession> open_succession(std::stop_token stop) const override {
    return postgresql::open_succession(url_, std::move(stop));
  }

  std::shared_ptr<const client_access> clients() const override { return mode_.clients(url_); }

 private:
  config::database_url url_;
  const capture_mode& mode_;
  capture_memory memory_;
};

}  // namespace

std::shared_ptr<const engine> make_engine(const config::database_url& url) {
  return std::make_shared<postgresql_engine>(url);
}

}  // namespace hihooi::engines::postgresql

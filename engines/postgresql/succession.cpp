#include "engines/postgresql/succession.hpp"

#include "engines/postgresql/abdication.hpp"
#include "engines/postgresql/partial.hpp"
#include "engines/postgresql/promotion.hpp"

namespace hihooi::engines::postgresql {
namespace {

// The short deadlock_timeout makes autovacuum give way at once.
constexpr std::string_view settings =
    "-c session_replication_role=replica -c lock_timeout=1s -c deadlock_timeout=20ms";

class changing_database final : public succession {
 public:
  changing_database(const config::database_url& url, std::stop_token stop)
      : database_(url, "succession", std::move(stop), protocol::sql, settings) {}

  bool is_promoted() override {
    return database_.run("SELECT to_regclass('hihooi.cluster') IS NOT NULL").flag();
  }

  std::vector<std::string> check_promotion() override {
    partial::check_is_whole(read_note(database_));
    return postgresql::check_promotion(database_);
  }

  void promote(const resume_point& archived) override {
    change([&](connection& replica) { postgresql::promote(replica, archived); });
  }

  void demote(const replica_position& position) override {
    change([&](connection& primary) { postgresql::demote(primary, position); });
  }

  void make_standalone() override { change(postgresql::make_standalone); }
  void stop_writes() override { change(postgresql::stop_writes); }
  void allow_writes() override { change(postgresql::allow_writes); }
  void retire() override { change(postgresql::retire); }

 private:
  /// Each change begins by ending the connections in its way, and so starts again if a new one
  /// gets there first.
  void change(const std::function<void(connection&)>& work) {
    constexpr int attempts = 5;
    for (int attempt = 1;; ++attempt) {
      try {
        return work(database_);
      } catch (const sql_error& error) {
        database_.roll_back();
        if (attempt == attempts || !error.is_lock_conflict()) throw;
      }
    }
  }

  connection database_;
};

}  // namespace

std::unique_ptr<succession> open_succession(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<changing_database>(url, std::move(stop));
}

}  // namespace hihooi::engines::postgresql

#include "engines/portable/caretaker.hpp"

#include <algorithm>

#include "engines/portable/replica_store.hpp"

namespace hihooi::engines::portable {
namespace {

class store_caretaker final : public caretaker {
 public:
  store_caretaker(const config::database_url& url, std::stop_token stop)
      : url_(url), stop_(std::move(stop)), database_(url, stop_) {}

  std::map<std::string, std::string> unheld() override {
    std::map<std::string, std::string> reasons;
    if (!database_.exists()) return reasons;
    database_.in_transaction(store::access::read, [&] {
      for (const table& each : read_holdings(*database_).defined.tables) {
        if (!each.obstacle.empty()) reasons[qualified(each.name)] = each.obstacle;
      }
    });
    return reasons;
  }

  void empty(const std::vector<std::string>& cluster_ids) override {
    if (!database_.exists()) return;
    const std::string owner = cluster_id();
    if (owner == being_emptied || std::ranges::count(cluster_ids, owner) > 0) {
      database_->drop_everything();
    }
  }

 private:
  /// Empty if it is no replica.
  std::string cluster_id() {
    if (const std::optional<progress> mixed = database_.peek()) return mixed->cluster_id;
    if (database_->any_object().empty()) return being_emptied;
    return make_engine(url_)->open_replica(stop_)->inspect().cluster_id;
  }

  config::database_url url_;
  std::stop_token stop_;
  replica_store database_;
};

}  // namespace

std::unique_ptr<caretaker> open_caretaker(const config::database_url& replica,
                                          std::stop_token stop) {
  return std::make_unique<store_caretaker>(replica, std::move(stop));
}

}  // namespace hihooi::engines::portable

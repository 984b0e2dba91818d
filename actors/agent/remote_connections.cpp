#include "actors/agent/remote_connections.hpp"

#include <fmt/format.h>

#include "actors/agent/methods.hpp"

namespace hihooi::actors {
namespace {

using engines::primary;
using engines::replica;
using engines::snapshot;
using engines::succession;
using engines::partial::divisible_snapshot;
using engines::portable::caretaker;
using engines::portable::table_snapshot;

template <class Interface>
class forwarder : public Interface {
 public:
  explicit forwarder(std::unique_ptr<call_line> line) : line_(std::move(line)) {}

 protected:
  template <auto Method, class... Arguments>
  auto forward(const Arguments&... arguments) const {
    using types = signature<decltype(Method)>;
    static_assert(std::is_same_v<typename types::arguments, std::tuple<Arguments...>>);
    const std::vector<char> result =
        line_->call({forwarded_methods::number_of<Method>(), encoded(arguments...)});
    if constexpr (!std::is_void_v<typename types::result>) {
      return decoded<typename types::result>(result);
    }
  }

  std::unique_ptr<call_line> line_;
};

class primary_forwarder : public forwarder<primary> {
 public:
  using forwarder::forwarder;

  void check() override { forward<&primary::check>(); }
  std::string cluster_id() override { return forward<&primary::cluster_id>(); }
  bool is_stopped() override { return forward<&primary::is_stopped>(); }
  engines::login_secret find_login(const std::string& user) override {
    return forward<&primary::find_login>(user);
  }
  source_position fence() override { return forward<&primary::fence>(); }
  bool has_ended(std::uint32_t backend_id) override {
    return forward<&primary::has_ended>(backend_id);
  }

  routing::catalog load_catalog() override { throw needs_own_node("TM"); }
  routing::object_ids load_object_ids() override { throw needs_own_node("TM"); }
  void evict_leader(const std::function<bool()>& /*still_leads*/) override {
    throw needs_own_node("TM");
  }
  void capture_untriggered_changes() override { throw needs_own_node("TM"); }
};

class snapshot_forwarder : public forwarder<table_snapshot>, public divisible_snapshot {
 public:
  using forwarder::forwarder;

  source_position position() const override { return forward<&snapshot::position>(); }
  std::vector<engines::table_digest> digests() override { return forward<&snapshot::digests>(); }
  std::string read_seed() override { return forward<&snapshot::read_seed>(); }

  // The agent refuses these unless it is a portable one.
  std::string description() override { return forward<&table_snapshot::description>(); }
  std::string read_table(const std::string& name) override {
    return forward<&table_snapshot::read_table>(name);
  }

  // And these unless its engine has partial replicas.
  std::vector<engines::partial::table_facts> tables() override {
    return forward<&divisible_snapshot::tables>();
  }
  std::string note() override { return forward<&divisible_snapshot::note>(); }
  std::vector<engines::table_digest> digests_of(const routing::holdings& held) override {
    return forward<&divisible_snapshot::digests_of>(held);
  }
  void limit_seed(const routing::holdings& held) override {
    forward<&divisible_snapshot::limit_seed>(held);
  }
};

class replica_forwarder : public forwarder<replica>, public engines::partial::note_keeper {
 public:
  using forwarder::forwarder;

  engines::replica_contents inspect() override { return forward<&replica::inspect>(); }
  std::string note() override { return forward<&note_keeper::note>(); }

  void seed(const engines::seed_source& source, const engines::seed_listener& report) override {
    line_->call({seed_method, {}}, [&](const database_call& call) {
      if (call.method == source_method) return encoded(source());
      report(decoded<engines::seed_progress>(call.arguments));
      return std::vector<char>{};
    });
  }

  void finish_seed(const engines::replica_position& position) override {
    forward<&replica::finish_seed>(position);
  }

  engines::replica_position claim(incarnation /*mine*/) override {
    throw needs_own_node("extractor");
  }
  tsid make_durable() override { throw needs_own_node("extractor"); }
  routing::object_ids load_object_ids() override { throw needs_own_node("extractor"); }
  std::vector<table_id> ordered_tables() override { throw needs_own_node("extractor"); }
};

class succession_forwarder : public forwarder<succession> {
 public:
  using forwarder::forwarder;

  std::vector<std::string> check_promotion() override {
    return forward<&succession::check_promotion>();
  }
  bool is_promoted() override { return forward<&succession::is_promoted>(); }
  void promote(const engines::resume_point& archived) override {
    forward<&succession::promote>(archived);
  }
  void make_standalone() override { forward<&succession::make_standalone>(); }
  void stop_writes() override { forward<&succession::stop_writes>(); }
  void allow_writes() override { forward<&succession::allow_writes>(); }
  void retire() override { forward<&succession::retire>(); }
  void demote(const engines::replica_position& position) override {
    forward<&succession::demote>(position);
  }
};

class caretaker_forwarder : public forwarder<caretaker> {
 public:
  using forwarder::forwarder;

  std::map<std::string, std::string> unheld() override { return forward<&caretaker::unheld>(); }
  void empty(const std::vector<std::string>& cluster_ids) override {
    forward<&caretaker::empty>(cluster_ids);
  }
};

}  // namespace

std::unique_ptr<primary> remote_primary(std::unique_ptr<call_line> line) {
  return std::make_unique<primary_forwarder>(std::move(line));
}

std::unique_ptr<snapshot> remote_snapshot(std::unique_ptr<call_line> line) {
  return std::make_unique<snapshot_forwarder>(std::move(line));
}

std::unique_ptr<replica> remote_replica(std::unique_ptr<call_line> line) {
  return std::make_unique<replica_forwarder>(std::move(line));
}

std::unique_ptr<succession> remote_succession(std::unique_ptr<call_line> line) {
  return std::make_unique<succession_forwarder>(std::move(line));
}

std::unique_ptr<caretaker> remote_caretaker(std::unique_ptr<call_line> line) {
  return std::make_unique<caretaker_forwarder>(std::move(line));
}

failure needs_own_node(std::string_view role) {
  return failure(fmt::format("the {} must run on the node that has its database's file", role), {},
                 "Offer that role there, or correct the database's node key.");
}

}  // namespace hihooi::actors

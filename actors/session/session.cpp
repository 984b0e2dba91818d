#include "actors/session/session.hpp"

#include <caf/all.hpp>
#include <caf/io/all.hpp>
#include <caf/io/network/default_multiplexer.hpp>

#include "actors/session/listener.hpp"

namespace hihooi::actors {
namespace {

// Messages within the role, which never leave its process.
struct timer_due {};
struct blocking_work {
  std::uint64_t id = 0;
  std::function<void()> run;
};
struct work_done {
  std::uint64_t id = 0;
};

}  // namespace
}  // namespace hihooi::actors

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::timer_due)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::blocking_work)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::work_done)

namespace hihooi::actors {
namespace {

using session_broker = session_actor::extend<caf::reacts_to<timer_due>, caf::reacts_to<work_done>>;
using worker_actor = caf::typed_actor<caf::replies_to<blocking_work>::with<work_done>>;

worker_actor::behavior_type run_blocking_work() {
  return {[](const blocking_work& work) {
    work.run();
    return work_done{work.id};
  }};
}

struct session_options {
  config::settings settings;
  std::shared_ptr<const listening_sockets> sockets;
  tm_actor tm;
  std::shared_ptr<shared_router> router;
};

/// The session role as an actor: it turns its clients' needs into messages, and the replies into
/// wake-ups. It is a broker, so it shares the multiplexer's thread with its sockets.
class session : public session_broker::broker_base, private role_services {
 public:
  session(caf::actor_config& config, const session_options& options)
      : session_broker::broker_base(config),
        role_services(options.settings.primary.url, options.router),
        options_(options) {}

  const char* name() const override { return "session"; }

  behavior_type make_behavior() override {
    loop_.emplace(
        static_cast<caf::io::network::default_multiplexer&>(backend()),
        [this](steady_time time) { scheduled_send(session_broker{this}, time, timer_due{}); });
    host_.emplace(*loop_, static_cast<role_services&>(*this), options_.settings,
                  options_.sockets->tls());
    for (worker_actor& worker : workers_) worker = system().spawn<caf::detached>(run_blocking_work);
    monitor(options_.tm);
    set_down_handler([this](const caf::down_msg& down) { quit(down.reason); });
    send(options_.tm, session_hello{handle()});
    return {
        [this](const cluster_view& view) { on_view(view); },
        [this](const route_reply& reply) {
          on_route(reply.request_id, reply.route);
          loop_->run_ready();
        },
        [this](const mark_reply& reply) {
          on_marked(reply.token);
          loop_->run_ready();
        },
        [this](const commit_reply& reply) {
          on_settled(reply.token,
                     {reply.sequenced ? std::optional{reply.id} : std::nullopt, reply.warning});
          loop_->run_ready();
        },
        [this](work_done done) {
          on_work_done(done.id);
          loop_->run_ready();
        },
        [this](timer_due /*unused*/) {
          loop_->on_timer();
          loop_->run_ready();
        },
        [this](get_status /*unused*/) { return status(); },
        [this](const explain_request& request) { return explain(request.sql); },
    };
  }

  void on_exit() override {
    listener_.reset();
    host_.reset();
    stop_workers();
    for (const worker_actor& worker : workers_) send_exit(worker, caf::exit_reason::user_shutdown);
    workers_ = {};
    options_ = {};
  }

 private:
  session_actor handle() { return session_broker{this}; }

  void on_view(const cluster_view& view) {
    cluster_state::update update{view.number, view.version, view.catalog_is_current,
                                 view.catalog.pointer(), view.objects.pointer()};
    for (const replica_view& replica : view.replicas) {
      update.replicas.push_back({replica.settings, replica.current, replica.objects.pointer()});
    }
    const bool withdrew = host_->cluster.apply(std::move(update));
    if (!listener_) listener_.emplace(*loop_, *host_, *options_.sockets);
    if (withdrew) listener_->wake_all();
    loop_->run_ready();
  }

  session_status status() {
    const route_counters& counters = host_->counters;
    session_status status{.clients = host_->clients.size(),
                          .writes = counters.by_reason.at(number(route_reason::write)),
                          .replica_reads = counters.by_replica};
    for (std::size_t i = number(route_reason::primary_only); i < route_reason_count; ++i) {
      const std::string name{name_of(static_cast<route_reason>(i))};
      if (counters.by_reason.at(i) > 0) status.primary_reads[name] = counters.by_reason.at(i);
    }
    status.backends["primary"] = host_->cluster.primary().backends().size();
    for (const auto& replica : host_->cluster.replicas()) {
      if (replica) status.backends[replica->server.name()] = replica->server.backends().size();
    }
    return status;
  }

  caf::result<explanation> explain(const std::string& sql) {
    cluster_state& cluster = host_->cluster;
    const routing::analyzed_statement query = cluster.analyzer().analyze(sql, {});
    const routing::statement_facts& facts = *query.facts;
    explanation answer{.kind = facts.may_write    ? "write"
                               : facts.is_utility ? "utility"
                                                  : "read",
                       .sets = cluster.analyzer().describe(query)};
    route_note note{
        .reason = cluster.catalog_is_current() ? reason_for(facts) : route_reason::catalog_outdated,
        .facts = query.facts};
    const auto word = [](explanation worded, const route_note& from) {
      worded.needed = from.needed;
      worded.runs_on = from.place();
      worded.reason = from.explanation();
      return worded;
    };
    if (note.reason != route_reason::fresh_replica) return word(answer, note);

    auto promise = make_response_promise<explanation>();
    const routing::read_request read{routing::read_set(query, {}), cluster.version()};
    route_then(read, [this, promise, answer, word](const routing::route& route) mutable {
      route_note routed{reason_for(route.why), route.needed};
      if (route.why == routing::verdict::fresh) {
        const auto& replica =
            host_->cluster.replicas().at(host_->cluster.balancer().pick(route.fresh));
        routed.replica = replica->server.name();
      }
      promise.deliver(word(answer, routed));
    });
    return promise;
  }

  void report(commit_token token, routing::commit_outcome outcome, ack_wait wait,
              std::uint32_t backend_id) override {
    const commit_wait asked = wait == ack_wait::none         ? commit_wait::none
                              : wait == ack_wait::configured ? commit_wait::configured
                                                             : commit_wait::all_replicas;
    send(options_.tm, commit_report{handle(), token, outcome, asked, backend_id});
  }

  void send_route_request(std::uint64_t id, const routing::read_request& read,
                          read_wait wait) override {
    const route_wait asked = wait == read_wait::none       ? route_wait::none
                             : wait == read_wait::snapshot ? route_wait::snapshot
                                                           : route_wait::rsi_pc;
    send(options_.tm, route_request{handle(), id, read, asked});
  }

  void send_mark_request(commit_token token, routing::predicted_writes predicted) override {
    send(options_.tm, mark_request{handle(), token, std::move(predicted)});
  }

  void send_work(worker whom, std::uint64_t id, std::function<void()> work) override {
    send(workers_.at(static_cast<std::size_t>(whom)), blocking_work{id, std::move(work)});
  }

  void start_delivery_agent(std::shared_ptr<engines::wire_server> server, int socket) override {
    system().spawn<caf::detached>([server = std::move(server), socket] { server->serve(socket); });
  }

  session_options options_;
  std::array<worker_actor, 2> workers_;
  std::optional<event_loop> loop_;
  std::optional<session_host> host_;
  std::optional<listener> listener_;
};

}  // namespace

session_actor spawn_session(caf::actor_system& system, const config::settings& settings,
                            std::shared_ptr<const listening_sockets> sockets, tm_actor tm,
                            std::shared_ptr<shared_router> router) {
  caf::actor_config config{&system.middleman().backend()};
  const session_options options{settings, std::move(sockets), std::move(tm), std::move(router)};
  return system.spawn_class<session, caf::no_spawn_options>(config, options);
}

}  // namespace hihooi::actors

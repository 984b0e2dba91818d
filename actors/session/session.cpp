#include "actors/session/session.hpp"

#include <caf/all.hpp>
#include <caf/io/all.hpp>
#include <caf/io/network/default_multiplexer.hpp>

#include "actors/activity_messages.hpp"
#include "actors/lock_messages.hpp"
#include "actors/reload_messages.hpp"
#include "actors/same_link.hpp"
#include "actors/session/explain.hpp"
#include "actors/session/io/io_thread.hpp"
#include "actors/session/listener.hpp"
#include "actors/session/tm_messages.hpp"
#include "actors/session/traffic/lane_reports.hpp"

namespace hihooi::actors {
namespace {

// Messages within the role, which never leave its process.
struct timer_due {};
struct routes_due {};
struct tm_introduced {
  tm_actor tm;
  std::shared_ptr<shared_router> router;
};
struct client_dealt {
  std::shared_ptr<seat> newcomer;
};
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
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::routes_due)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::tm_introduced)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::client_dealt)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::blocking_work)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(hihooi::actors::work_done)

namespace hihooi::actors {
namespace {

using session_broker =
    session_actor::extend<caf::reacts_to<timer_due>, caf::reacts_to<routes_due>,
                          caf::reacts_to<tm_introduced>, caf::reacts_to<client_dealt>,
                          caf::reacts_to<work_done>, caf::reacts_to<settings_changed>,
                          caf::replies_to<get_lane_report>::with<lane_report>>;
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
  std::shared_ptr<const engine_directory> engines;
  lane place;
  tls_context tls;

  void take(const config::settings& all) {
    settings = all;
    settings.pool.size = place.all->share_of(all.pool.size, place.index);
  }
};

/// The session role as an actor: it turns its clients' needs into messages, and the replies into
/// wake-ups. It is a broker, so it shares a multiplexer's thread with its sockets.
class session : public session_broker::broker_base, private role_services, private tm_link::outbox {
 public:
  session(caf::actor_config& config, io_thread thread, session_options options)
      : session_broker::broker_base(config),
        thread_(std::move(thread)),
        options_(std::move(options)) {}

  // A broker would always run on CAF's own multiplexer.
  using session_broker::broker_base::enqueue;
  void enqueue(caf::mailbox_element_ptr message, caf::execution_unit* /*sender*/) override {
    // NOLINTNEXTLINE(bugprone-parent-virtual-call)
    scheduled_actor::enqueue(std::move(message), thread_.multiplexer.get());
  }

  const char* name() const override { return "session"; }

  behavior_type make_behavior() override {
    loop_.emplace(*thread_.multiplexer, [this](steady_time time) {
      scheduled_send(session_broker{this}, time, timer_due{});
    });
    for (worker_actor& worker : workers_) worker = system().spawn<caf::detached>(run_blocking_work);
    link_.emplace(*loop_, static_cast<tm_link::outbox&>(*this), options_.settings, permit_lifetime);
    host_.emplace(*loop_, static_cast<role_services&>(*this), *link_, options_.settings,
                  options_.engines, options_.tls.get(), options_.place);
    listener_.emplace(*loop_, *host_);
    options_.place.all->set_inlet(options_.place.index,
                                  [self = session_broker{this}](std::shared_ptr<seat> newcomer) {
                                    caf::anon_send(self, client_dealt{std::move(newcomer)});
                                  });
    set_down_handler([this](const caf::down_msg& down) {
      if (is_same_link(down.source, tm_)) follow({});
    });
    return {
        [this](const cluster_view& view) { from_tm(view); },
        [this](const route_replies& replies) { from_tm(replies); },
        [this](const permit_reply& reply) { from_tm(reply); },
        [this](const mark_reply& reply) { from_tm(reply); },
        [this](const commit_reply& reply) { from_tm(reply); },
        [this](const tm_introduced& next) { follow(next); },
        [this](const settings_changed& change) { reconfigure(change); },
        [this](client_dealt& dealt) {
          listener_->admit(std::move(dealt.newcomer));
          loop_->run_ready();
        },
        [this](routes_due /*unused*/) {
          if (!routes_.empty()) send(tm_, route_requests{handle(), std::exchange(routes_, {})});
        },
        [this](work_done done) {
          on_work_done(done.id);
          loop_->run_ready();
        },
        [this](timer_due /*unused*/) {
          loop_->on_timer();
          loop_->run_ready();
        },
        [this](get_status /*unused*/) { return status_of(*host_); },
        [this](get_lane_report asked) { return report_of(*host_, asked); },
        [this](const explain_request& request) { return explain(request); },
    };
  }

  void on_exit() override {
    options_.place.all->set_inlet(options_.place.index, nullptr);
    listener_.reset();
    host_.reset();
    link_.reset();
    loop_->end_rounds();
    for (const worker_actor& worker : workers_) send_exit(worker, caf::exit_reason::user_shutdown);
    workers_ = {};
    tm_ = nullptr;
    options_ = {};
    thread_.release();
  }

 private:
  session_actor handle() { return session_broker{this}; }

  /// A connection keeps the certificate that it began with.
  void reconfigure(const settings_changed& change) {
    options_.take(*change.settings);
    options_.tls = change.listener_tls;
    host_->settings = options_.settings;
    host_->tls = options_.tls.get();
    host_->cluster.reconfigure(options_.settings.pool.size);
    loop_->run_ready();
  }

  void follow(const tm_introduced& next) {
    if (tm_) {
      demonitor(tm_.address());
      tm_ = nullptr;
      routes_.clear();
      host_->cluster.forget_view();
      link_->leave();
      listener_->wake_all();
    }
    tm_ = next.tm;
    if (tm_) {
      monitor(tm_);
      link_->join(next.router);
    }
    loop_->run_ready();
  }

  template <class Message>
  void from_tm(const Message& message) {
    if (!tm_ || caf::actor_cast<caf::actor_addr>(current_sender()) != tm_.address()) return;
    on(message);
    loop_->run_ready();
  }

  void on(const cluster_view& view) {
    const bool could_start = host_->gate.lets_start();
    const bool had_catalog = host_->cluster.objects() && host_->cluster.objects()->ids;
    const bool withdrew = host_->cluster.apply(from_message(view));
    link_->on_view(view.generation);
    host_->gate.on_view(view.number, view.handover);
    if (options_.place.index == 0 && !listener_->is_accepting()) {
      listener_->accept_from(*options_.sockets);
    }
    if (withdrew || !could_start || !had_catalog) listener_->wake_all();
  }

  void on(const route_replies& batch) {
    for (const route_reply& reply : batch.replies) link_->on_route(reply.request_id, reply.route);
  }

  void on(const permit_reply& reply) {
    if (!link_->has_permit()) listener_->wake_all();
    link_->on_permit(reply.request_id);
  }

  void on(const mark_reply& reply) { link_->on_marked(reply.token); }
  void on(const commit_reply& reply) { link_->on_settled(reply.token, from_message(reply)); }

  caf::result<explanation> explain(const explain_request& request) {
    auto promise = make_response_promise<explanation>();
    explain_route(*host_, request,
                  [promise](const explanation& answer) mutable { promise.deliver(answer); });
    return promise;
  }

  void send_hello(primary_generation generation,
                  std::vector<tm_link::write_mark> unreported) override {
    session_hello hello{handle(), generation};
    for (tm_link::write_mark& mark : unreported)
      hello.unreported.push_back(to_message(std::move(mark)));
    send(tm_, std::move(hello));
  }

  void send_permit_request(std::uint64_t id) override { send(tm_, permit_request{handle(), id}); }
  void send_yield(std::uint64_t view) override { send(tm_, primary_yielded{handle(), view}); }

  /// A message to itself arrives after the multiplexer's round, with all of that round's reads.
  void send_route_request(std::uint64_t id, const routing::read_request& read,
                          tm_link::read_wait wait) override {
    if (routes_.empty()) send(session_broker{this}, routes_due{});
    routes_.push_back({id, read, to_message(wait)});
  }

  void send_lock(std::uint64_t id, const routing::read_request& read,
                 const std::vector<routing::replica_mask>& choices) override {
    send(caf::actor_cast<lock_keeper>(tm_), lock_request{handle(), id, read, choices});
  }

  void send_unlock(std::uint64_t id) override {
    send(caf::actor_cast<lock_keeper>(tm_), unlock_request{handle(), id});
  }

  void send_mark(const tm_link::write_mark& mark) override {
    send(tm_, mark_request{handle(), to_message(mark)});
  }

  void send_report(const tm_link::write_report& report) override {
    send(tm_, commit_report{handle(), report.token, report.outcome, to_message(report.wait),
                            report.backend_id, report.generation});
  }

  void send_work(worker whom, std::uint64_t id, std::function<void()> work) override {
    send(workers_.at(static_cast<std::size_t>(whom)), blocking_work{id, std::move(work)});
  }

  void start_delivery_agent(std::shared_ptr<engines::wire_server> server, int socket) override {
    system().spawn<caf::detached>([server = std::move(server), socket] { server->serve(socket); });
  }

  io_thread thread_;
  session_options options_;
  std::array<worker_actor, 2> workers_;
  tm_actor tm_;
  std::vector<route_request> routes_;  ///< Not yet sent.
  std::optional<event_loop> loop_;
  std::optional<tm_link> link_;
  std::optional<session_host> host_;
  std::optional<listener> listener_;
};

}  // namespace

session_actor spawn_session(caf::actor_system& system, const config::settings& settings,
                            std::shared_ptr<const listening_sockets> sockets, tls_context tls,
                            std::shared_ptr<const engine_directory> engines, lane place) {
  io_thread thread = place.index == 0 ? main_io_thread(system) : start_io_thread(system);
  caf::actor_config config{thread.multiplexer.get()};
  session_options options{
      {}, std::move(sockets), std::move(engines), std::move(place), std::move(tls)};
  options.take(settings);
  return system.spawn_class<session, caf::no_spawn_options>(config, std::move(thread),
                                                            std::move(options));
}

void introduce_tm(const session_actor& session, tm_actor tm,
                  std::shared_ptr<shared_router> router) {
  caf::anon_send(caf::actor_cast<session_broker>(session),
                 tm_introduced{std::move(tm), std::move(router)});
}

}  // namespace hihooi::actors

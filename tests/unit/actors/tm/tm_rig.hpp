#pragma once

#include <caf/all.hpp>
#include <catch2/catch.hpp>
#include <thread>

#include "actors/system_config.hpp"
#include "actors/tm/tm.hpp"
#include "tests/unit/actors/tm/scripted_primary.hpp"

namespace hihooi::actors::tm_role {

using routing::commit_outcome;
using routing::replica_state;
using routing::verdict;
using script = scripted_primary::script;

inline constexpr std::chrono::seconds patience{30};

struct memory_archive {
  std::mutex mutex;
  archive_tail tail;
  std::vector<buffer::encoded_part> parts;
  bool refuses = false;
  bool is_sealed = false;
  tsid trimmed{};
};

/// It syncs one append late, as an archiver that syncs in the background does.
inline caf::behavior archiver_on(memory_archive* archive) {
  return {
      [=](open_tail request) {
        const std::scoped_lock lock{archive->mutex};
        archive->is_sealed = archive->is_sealed || request.seals;
        std::erase_if(archive->parts,
                      [&](const auto& part) { return part.id > archive->tail.last; });
        return archive->tail;
      },
      [=](start_history start) {
        const std::scoped_lock lock{archive->mutex};
        archive->parts.clear();
        return archive->tail = {start.history, archive->tail.last, start.position, start.leader};
      },
      [=](const append_parts& append) -> caf::result<archive_progress> {
        const std::scoped_lock lock{archive->mutex};
        if (archive->refuses || archive->is_sealed) {
          return make_error(caf::sec::runtime_error, "the disk is full");
        }
        archive->tail.leader = append.leader;
        for (const buffer::encoded_part& part : append.parts) {
          archive->parts.push_back(part);
          if (part.last) archive->tail.last = part.id;
        }
        return archive_progress{archive->tail.last,
                                std::exchange(archive->tail.position, append.reached)};
      },
      [=](trim_archive trim) {
        const std::scoped_lock lock{archive->mutex};
        archive->trimmed = trim.up_to;
      },
  };
}

inline buffer::change_list insert(const std::string& key) {
  return {{{"public", "t", {{"id", "integer", true}}}},
          {buffer::row_change{.after = {{buffer::value_kind::text, key}}}}};
}

inline routing::access_set row(std::string_view key) {
  return {.tables = {{table_id_of("public", "t"), true, {}, false, {row_key_of({&key, 1})}}}};
}

template <class Condition>
void eventually(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) FAIL("the condition never held");
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
}

/// A TM under a lease, between a scripted primary and an archive in memory. The test plays its
/// node, its session and the extractor of the replica r1.
class tm_rig {
 public:
  tm_rig() {
    renew_lease();
    start();
    fence();
    replica_at(0);
    await_view([](const cluster_view& seen) {
      return seen.catalog_is_current && seen.replicas.at(0).current != incarnation{};
    });
  }

  ~tm_rig() {
    caf::anon_send_exit(tm.actor, caf::exit_reason::user_shutdown);
    caf::anon_send_exit(archiver, caf::exit_reason::user_shutdown);
  }

  /// Ends the TM, if there is one, and starts the next.
  void start(bool has_peers = false) {
    if (tm.actor) {
      session->monitor(tm.actor);
      caf::anon_send_exit(tm.actor, caf::exit_reason::user_shutdown);
      next<caf::down_msg>(session);
      while (take<cluster_view>(session)) continue;
    }
    tm = spawn_tm(system, {{}, record, archiver, primary, proof, has_peers});
    tell(session_hello{as_session(), record.generation});
    extractor.emplace(system);
    say_hello(*extractor, "r1");
  }

  archiver_actor spawn_archiver_on(memory_archive& held) {
    return caf::actor_cast<archiver_actor>(system.spawn([&held] { return archiver_on(&held); }));
  }

  template <class Message>
  void tell(Message message) {
    caf::anon_send(tm.actor, std::move(message));
  }

  template <class Answer, class Request>
  Answer ask(Request request) {
    std::optional<Answer> answer;
    session->request(tm.actor, patience, request)
        .receive([&](const Answer& given) { answer = given; }, [](const caf::error&) {});
    return answer.value();
  }

  /// Messages of other types stay in the mailbox.
  template <class Message>
  static std::optional<Message> take(const caf::scoped_actor& receiver,
                                     std::chrono::seconds wait = {}) {
    std::optional<Message> message;
    receiver->receive([&](const Message& given) { message = given; }, caf::after(wait) >> [] {});
    return message;
  }

  template <class Message>
  static Message next(const caf::scoped_actor& receiver) {
    return take<Message>(receiver, patience).value();
  }

  /// Whether the TM has sent the session none, now that it has handled all that it was told.
  template <class Message>
  bool has_withheld() {
    status();
    return !take<Message>(session);
  }

  template <class Condition>
  void await_view(Condition condition) {
    do {
      view = next<cluster_view>(session);
    } while (!condition(view));
  }

  template <class Change>
  void revise(Change change) {
    change(record);
    tell(record = with_next_revision(record));
    CHECK(status().revision == record.revision);
  }

  static cluster_record with_next_revision(cluster_record changed) {
    ++changed.revision;
    return changed;
  }

  void renew_lease() const { proof->hold_until(lease::clock::time_point::max()); }
  log_head fence() { return ask<log_head>(fence_request{}); }
  tm_status status() { return ask<tm_status>(get_status{}); }
  session_actor as_session() const { return caf::actor_cast<session_actor>(session); }

  void say_hello(const caf::scoped_actor& from, const std::string& name) {
    tell(extractor_hello{caf::actor_cast<extractor_actor>(from), {.name = name}});
  }

  void say_applied(const caf::scoped_actor& from, const std::string& name, std::uint64_t applied) {
    from->send(tm.actor, replica_status{name, replica_state::serving, "", history_id{1},
                                        incarnation{5}, tsid{applied}, tsid{applied}});
  }

  void replica_at(std::uint64_t applied) { say_applied(*extractor, "r1", applied); }

  void mark(std::string_view key) const {
    REQUIRE(tm.router->mark(token, {row(key), view.version}, backend));
  }

  void report(commit_outcome outcome, commit_wait wait = commit_wait::configured) {
    tell(commit_report{as_session(), token, outcome, wait, backend, record.generation});
  }

  verdict why(std::string_view key) const { return tm.router->route({row(key), view.version}).why; }

  void freeze_primary() const {
    primary->with([](script& state) { state.frozen = true; });
  }

  template <class Function>
  auto in_archive(Function function) {
    const std::scoped_lock lock{archive.mutex};
    return function(archive);
  }

  static constexpr commit_token token{77};
  static constexpr std::uint32_t backend = 4242;

  memory_archive archive;
  std::shared_ptr<scripted_primary> primary = std::make_shared<scripted_primary>();
  std::shared_ptr<lease> proof = std::make_shared<lease>();
  cluster_record record{.replicas = {{.settings = {.name = "r1"}}}, .ack_timeout_ms = 20'000};
  system_config config;
  caf::actor_system system{config};
  archiver_actor archiver = spawn_archiver_on(archive);
  caf::scoped_actor session{system};
  std::optional<caf::scoped_actor> extractor;
  spawned_tm tm;
  cluster_view view;
};

}  // namespace hihooi::actors::tm_role

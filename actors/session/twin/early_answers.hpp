#pragma once

#include "actors/session/twin/twin_side.hpp"

namespace hihooi::actors {

/// A turn that is one statement with text results, and that leaves no portal or name behind: a
/// Query, or perhaps a Parse, a Bind, perhaps a Describe, an Execute and a Sync.
struct plain_turn {
  std::size_t bytes = 0;
  std::optional<std::string_view> query;
  std::optional<wire::parse_message> parse;
  std::optional<wire::bind_message> bind;
  bool describes = false;
};

/// The one that the messages begin with, if all of it is there.
std::optional<plain_turn> plain_turn_in(std::string_view messages);

/// Gives a client the twin's answer to a read. The primary must have answered that shape for it
/// before, under the same catalog and settings, which proves its rights and describes the result.
class early_answers {
 public:
  explicit early_answers(client& owner) : client_(owner) {}

  std::uint64_t key_of(const statement& query, const check_plan& plan) const;
  bool knows(std::uint64_t key) const { return descriptions_.contains(key); }
  void learn(std::uint64_t key, std::string description);
  void forget(std::uint64_t key) { descriptions_.erase(key); }

  /// Sends all replies to the turn, past whatever is held. False if the rows do not fit.
  bool send(const plain_turn& turn, std::uint64_t key, const twin_job& job, char status);

 private:
  client& client_;
  absl::flat_hash_map<std::uint64_t, std::string> descriptions_;
};

}  // namespace hihooi::actors

#pragma once

#include <memory>
#include <span>
#include <string>

#include "actors/session/primary/primary_link.hpp"
#include "routing/sql/repeatability.hpp"

namespace hihooi::actors {

/// Under statement capture, tells the primary which statements a replica could run again. With
/// row capture it does nothing.
class statement_announcer {
 public:
  struct announcement {
    std::string text;
    routing::replay_terms terms;
  };

  statement_announcer(client& owner, primary_link& primary) : client_(owner), primary_(primary) {}

  /// Null unless the statement can be replayed with these parameters.
  std::shared_ptr<const announcement> prepare(const statement& query,
                                              std::span<const routing::parameter> parameters) const;

  /// Just before each statement is sent. `next` may be null.
  void before(const routing::statement_facts& facts, const announcement* next);

  void on_transaction_ended() { is_open_ = false; }

 private:
  void send(std::string_view text, std::string_view terms);

  client& client_;
  primary_link& primary_;
  bool is_open_ = false;  ///< What is written now would count as the last announced statement's.
};

/// Once the primary has answered a commit.
void wake_capture(primary_link& primary);

}  // namespace hihooi::actors

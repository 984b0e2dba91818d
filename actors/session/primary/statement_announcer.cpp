#include "actors/session/primary/statement_announcer.hpp"

#include <array>

#include "engines/statement_log.hpp"

namespace hihooi::actors {
namespace {

using routing::transaction_control;

const engines::statement_log* log_of(primary_link& primary) {
  return dynamic_cast<const engines::statement_log*>(&primary.server().access());
}

}  // namespace

std::shared_ptr<const statement_announcer::announcement> statement_announcer::prepare(
    const statement& query, std::span<const routing::parameter> parameters) const {
  const engines::statement_log* log = log_of(primary_);
  if (log == nullptr) return nullptr;
  auto terms = routing::terms_of_replay(query.analysis, parameters);
  if (!terms) return nullptr;
  std::optional<std::string> text = log->replay_text(query.sql, parameters);
  if (!text) return nullptr;
  if (query.facts().effects.reads_transaction_time) {
    // The time is fixed only in the statement's own text, not in a default or a trigger.
    const statement_ptr fixed = client_.make_statement({}, *text);
    if (fixed->facts().effects.reads_transaction_time || fixed->facts().may_change_schema) {
      return nullptr;
    }
  }
  return std::make_shared<announcement>(announcement{std::move(*text), std::move(*terms)});
}

void statement_announcer::before(const routing::statement_facts& facts, const announcement* next) {
  // The marker ends an announcement, and a rollback to any savepoint undoes an open one.
  if (client_.transaction.is_failed() || facts.control == transaction_control::commit ||
      facts.control == transaction_control::rollback ||
      facts.control == transaction_control::rollback_to) {
    is_open_ = false;
  } else if (next != nullptr) {
    send(next->text,
         log_of(primary_)->encode(next->terms, next->text, primary_->server().process_id));
  } else if (is_open_ &&
             (facts.may_write || facts.is_utility || facts.control != transaction_control::none)) {
    send("", "");
  }
}

void statement_announcer::send(std::string_view text, std::string_view terms) {
  const std::array parameters{text, terms};
  primary_->run("hihooi:announce", log_of(primary_)->announcement(), sender::hidden, parameters);
  is_open_ = !text.empty();
}

void wake_capture(primary_link& primary) {
  if (const engines::statement_log* log = log_of(primary)) log->wake_capture();
}

}  // namespace hihooi::actors

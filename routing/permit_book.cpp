#include "routing/permit_book.hpp"

#include <algorithm>

namespace hihooi::routing {

void permit_book::grant(session_id session, time_point until) {
  holder& granted = holders_[session];
  granted.until = std::max(granted.until, until);
}

void permit_book::session_ended(session_id session) {
  const auto found = holders_.find(session);
  if (found == holders_.end()) return;
  found->second.has_ended = true;
  if (found->second.until == time_point::max()) holders_.erase(found);
}

void permit_book::yielded(session_id session, std::uint64_t view) {
  holders_[session].yielded_under = view;
}

void permit_book::prune(time_point now) {
  std::erase_if(holders_, [&](const auto& each) {
    return each.second.has_ended && now >= each.second.until;
  });
}

bool permit_book::is_quiet(time_point now) const {
  return first_view_ && knows_all(now) && std::ranges::all_of(holders_, [&](const auto& each) {
           return now >= each.second.until || each.second.yielded_under >= *first_view_;
         });
}

}  // namespace hihooi::routing

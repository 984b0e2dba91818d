#include "actors/diversity/turnstile.hpp"

#include <utility>

namespace hihooi::actors {

turnstile::turn::turn(turnstile& place, party who, std::function<void()> on_change)
    : place_(place), who_(who), on_change_(std::move(on_change)) {
  const std::scoped_lock lock{place_.mutex_};
  if (who_ == party::begin) {
    is_admitted_ = !place_.is_taking_snapshots_ || place_.waiting_commits_.empty();
    (is_admitted_ ? place_.begins_ : place_.waiting_begins_).insert(this);
  } else if (place_.begins_.empty()) {
    place_.admit_commit(*this);
  } else {
    place_.waiting_commits_.insert(this);
  }
}

turnstile::turn::~turn() {
  const std::scoped_lock lock{place_.mutex_};
  if (!is_admitted_) {
    (who_ == party::begin ? place_.waiting_begins_ : place_.waiting_commits_).erase(this);
  } else if (who_ == party::begin) {
    place_.begins_.erase(this);
    if (place_.begins_.empty()) place_.next_round();
  } else if (--place_.commits_ == 0) {
    for (turn* each : place_.begins_) each->on_change_();
  }
}

bool turnstile::turn::has_come() {
  const std::scoped_lock lock{place_.mutex_};
  if (who_ == party::commit) return is_admitted_;
  if (is_admitted_ && place_.commits_ == 0 && !forced_before_) forced_before_ = place_.forced_;
  return forced_before_.has_value();
}

bool turnstile::turn::force(bool at_any_cost) {
  const std::scoped_lock lock{place_.mutex_};
  if (is_admitted_) return true;
  if (place_.is_taking_snapshots_ && !at_any_cost) return false;
  ++place_.forced_;
  // The others would only wait as long, for a round that is spoilt already.
  for (turn* each : std::exchange(place_.waiting_commits_, {})) {
    place_.admit_commit(*each);
    each->on_change_();
  }
  return true;
}

bool turnstile::turn::start_snapshots() {
  const std::scoped_lock lock{place_.mutex_};
  if (forced_before_ != place_.forced_) return false;
  place_.is_taking_snapshots_ = true;
  return true;
}

bool turnstile::turn::is_undisturbed() const {
  const std::scoped_lock lock{place_.mutex_};
  return forced_before_ == place_.forced_;
}

void turnstile::admit_commit(turn& commit) {
  commit.is_admitted_ = true;
  ++commits_;
}

void turnstile::next_round() {
  is_taking_snapshots_ = false;
  for (turn* each : std::exchange(waiting_commits_, {})) {
    admit_commit(*each);
    each->on_change_();
  }
  begins_ = std::exchange(waiting_begins_, {});
  for (turn* each : begins_) {
    each->is_admitted_ = true;
    if (commits_ == 0) each->on_change_();
  }
}

void turnstile::note_passed(tsid id) {
  const std::scoped_lock lock{mutex_};
  passed_[number(id) % passed_.size()] = id;
}

bool turnstile::has_passed(tsid id) const {
  const std::scoped_lock lock{mutex_};
  return passed_[number(id) % passed_.size()] == id;
}

}  // namespace hihooi::actors

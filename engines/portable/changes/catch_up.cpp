#include "engines/portable/changes/catch_up.hpp"

#include <deque>

#include "engines/portable/outdated.hpp"
#include "engines/portable/seed.hpp"

namespace hihooi::engines::portable {
namespace {

/// A seed whose items are made as they are read.
class lazy_seed {
 public:
  explicit lazy_seed(std::string_view step) { add(std::string{step}); }

  void add(std::string item) {
    makers_.emplace_back([this, item = std::move(item)] {
      seed_.add(item);
      return false;
    });
  }

  void add_run(table_snapshot& from, const std::string& table) {
    add(table);
    makers_.emplace_back([this, &from, table] {
      is_reading_table_ = true;
      const std::string item = from.read_table(table);
      is_reading_table_ = false;
      seed_.add(item);
      return item.starts_with(rows_item);
    });
  }

  void add_log(part_source log) {
    makers_.emplace_back([this, log = std::move(log)] {
      const std::vector<buffer::encoded_part> parts = log();
      for (const buffer::encoded_part& part : parts) seed_.add(part.bytes);
      return !parts.empty();
    });
    add({});
  }

  void let_go(std::unique_ptr<snapshot>& held) {
    makers_.emplace_back([&held] {
      held.reset();
      return false;
    });
  }

  void send_to(replica& target, const seed_listener& report) {
    try {
      target.seed([this] { return read(); }, report);
    } catch (const unreachable&) {
      throw;
    } catch (const failure& error) {
      if (!is_reading_table_) throw;
      throw unreadable_table(error.what(), error.detail(), error.hint());
    }
  }

 private:
  std::string read() {
    while (!seed_.is_full() && !seed_.is_finished()) {
      if (makers_.empty()) {
        seed_.finish();
      } else if (!makers_.front()()) {
        makers_.pop_front();
      }
    }
    return seed_.take();
  }

  seed_writer seed_{seed_engine_name};
  std::deque<std::function<bool()>> makers_;  ///< Each says whether it has more.
  bool is_reading_table_ = false;
};

}  // namespace

std::vector<std::string> catch_up(replica& target, caretaker& notes, catch_up_route route,
                                  const seed_listener& report) {
  auto& primary = dynamic_cast<table_snapshot&>(*route.primary);
  lazy_seed definitions{redefining_step};
  definitions.add(std::to_string(number(route.from)));
  definitions.add(primary.description());
  definitions.add_log(route.open_log());
  definitions.send_to(target, report);

  lazy_seed rows{filling_step};
  rows.add(std::to_string(number(route.to.history)));
  rows.add(std::to_string(number(route.to.leader)));
  rows.add(std::to_string(number(route.to.applied)));
  std::vector<std::string> copied;
  for (const auto& [table, reason] : notes.unheld()) {
    if (reason == awaits_rows) rows.add_run(primary, copied.emplace_back(table));
  }
  rows.add({});
  rows.let_go(route.primary);
  rows.add_log(route.open_log());
  rows.send_to(target, report);
  return copied;
}

}  // namespace hihooi::engines::portable

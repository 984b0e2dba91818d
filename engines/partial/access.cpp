#include "engines/partial/access.hpp"

#include "buffer/bytes.hpp"
#include "engines/partial/choice.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::partial {
namespace {

/// Its items are the note, and a run of the engine's own seed. No full replica takes it.
constexpr std::string_view seed_name = "partial 1";

note unless_damaged(const std::string& text) {
  try {
    return decode_note(text);
  } catch (const buffer::newer_format&) {
    throw;
  } catch (const failure&) {
    return {};
  }
}

}  // namespace

usage_failure unsupported() {
  return usage_failure("a partial replica must be of the primary's own engine", {},
                       "Let this replica hold all tables.");
}

void check_choice(const engine& primary, const std::vector<std::string>& choice,
                  const std::stop_token& stop) {
  // Unlike a primary's snapshot, it waits for nothing and needs no capture.
  const std::unique_ptr<snapshot> present = primary.open_replica_snapshot(stop);
  check_rules(config::parse_table_rules(choice), as<divisible_snapshot>(*present).tables());
}

note note_in(snapshot& replica) {
  return unless_damaged(as<divisible_snapshot>(replica).note());
}

note note_in(note_keeper& replica) {
  return unless_damaged(replica.note());
}

note last_note(replica& keeper, const replica_contents& contents) {
  using kind = replica_contents::kind;
  if (contents.what != kind::seeded && contents.what != kind::unfinished) return {};
  return note_in(as<note_keeper>(keeper));
}

seed_source partial_seed(snapshot& primary, const std::vector<std::string>& choice,
                         const note& former) {
  auto& source = as<divisible_snapshot>(primary);
  const note next{choice, choose(config::parse_table_rules(choice), source.tables(),
                                 former.is_for(choice) ? former.held : routing::holdings{})};
  source.limit_seed(next.held);
  auto seed = std::make_shared<seed_writer>(seed_name);
  seed->add(encode(next));
  return [&primary, seed] {
    while (!seed->is_full() && !seed->is_finished()) {
      const std::string piece = primary.read_seed();
      seed->add(piece);
      if (piece.empty()) seed->finish();
    }
    return seed->take();
  };
}

void load_partial_seed(divisible_replica& replica, const seed_source& source,
                       const seed_listener& report) {
  seed_reader seed{source, seed_name};
  const std::string text = seed.item();
  bool has_ended = false;
  const auto next_piece = [&] {
    std::string piece = has_ended ? "" : seed.item();
    has_ended = piece.empty();
    return piece;
  };
  replica.seed_part(next_piece, report, decode_note(text).held, text);
  seed.finish();
}

}  // namespace hihooi::engines::partial

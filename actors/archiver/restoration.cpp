#include "actors/archiver/restoration.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "actors/archiver/backup.hpp"
#include "actors/extractor/batching.hpp"
#include "buffer/encoding.hpp"

namespace hihooi::actors {
namespace {

using archiver_role::backup;

/// Applies TStates in order, many to a transaction.
class replayer {
 public:
  replayer(std::unique_ptr<engines::applier> applier, const engines::replica_position& start)
      : applier_(std::move(applier)), position_(start) {}

  void add(buffer::tstate_part part, tsid end) {
    const tsid id = part.id;
    const bool is_whole = part.last;
    // Some schema changes must be committed before the next can use them.
    ends_batch_ = ends_batch_ || id == end || extractor_role::changes_schema(part);
    bytes_ += buffer::decoded_bytes(part);
    parts_.push_back(std::move(part));
    ends_batch_ = ends_batch_ || bytes_ >= extractor_role::batch_bytes;
    if (!ends_batch_) return;
    applier_->apply(std::exchange(parts_, {}), true);
    bytes_ = 0;
    if (!is_whole) return;
    const tsid previous = std::exchange(position_.applied, id);
    applier_->commit(previous, position_);
    ends_batch_ = false;
  }

 private:
  std::unique_ptr<engines::applier> applier_;
  engines::replica_position position_;
  std::vector<buffer::tstate_part> parts_;
  std::size_t bytes_ = 0;
  bool ends_batch_ = false;
};

void require_available(const backup& source, std::optional<tsid> up_to) {
  const tsid first = source.seed().label().id;
  const std::string available = fmt::format("The seed and the archive hold TSIDs {} to {}.",
                                            number(first), number(source.last()));
  const std::string cause =
      source.shortfall().empty() ? "" : " They end there because " + source.shortfall();
  if (up_to && (*up_to < first || *up_to > source.last())) {
    throw failure(fmt::format("cannot restore to TSID {}", number(*up_to)), available + cause,
                  "Give --tsid one of those.");
  }
  if (!up_to && !cause.empty()) {
    throw failure("cannot restore to the last commit", available + cause,
                  fmt::format("To restore what there is, add: --tsid {}", number(source.last())));
  }
}

void require_empty(engines::replica& target, const config::database_url& url) {
  const engines::replica_contents contents = target.inspect();
  if (contents.what == engines::replica_contents::kind::empty) return;
  throw failure(fmt::format("the database {} is not empty", config::redacted(url)),
                contents.example.empty() ? "It is a replica, or a restore into it did not end."
                                         : fmt::format("It has the {}.", contents.example),
                "Restore into a new database.");
}

}  // namespace

restored restore_database(const std::filesystem::path& data_dir, const config::database_url& url,
                          std::optional<tsid> up_to, const engines::seed_listener& report) {
  const auto engine = engines::make_engine(url);
  const std::unique_ptr<backup> source = backup::open(data_dir);
  require_available(*source, up_to);
  const buffer::seed_label& label = source->seed().label();
  const tsid end = up_to.value_or(source->last());
  const engines::replica_position start{label.history, label.leader, label.id};
  {
    const auto target = engine->open_replica({});
    require_empty(*target, url);
    std::uint64_t offset = 0;
    const auto next_piece = [&] {
      std::string piece = source->seed().read(offset);
      offset += piece.size();
      return piece;
    };
    target->seed(next_piece, report);
    target->finish_seed(start);
    report({"replaying the archive"});
    replayer replay{engine->open_applier({}), start};
    source->visit(end, [&](const buffer::encoded_part& part) {
      replay.add(buffer::decode(part.bytes), end);
    });
  }
  report({"making it an ordinary database"});
  engine->open_succession({})->make_standalone();
  return {label.id, end};
}

}  // namespace hihooi::actors

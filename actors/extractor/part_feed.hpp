#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "actors/extractor/ports.hpp"
#include "buffer/encoding.hpp"
#include "buffer/part_place.hpp"

namespace hihooi::actors::extractor_role {

/// How many parts came from each source.
struct read_counts {
  std::uint64_t buffer_hits = 0;
  std::uint64_t archive_reads = 0;
};

/// The parts of one history, in order and decoded: from the transactions buffer, and from the
/// archive on a miss. It reads about a megabyte ahead.
class part_feed {
 public:
  /// It starts after `applied`. `world` and `counts` must outlive it.
  part_feed(ports& world, read_counts& counts, history_id history, tsid applied);

  /// The next part, if its TSID is at most `up_to` and it is at hand; if it is not, the archive has
  /// been asked. Throws failure if it can never be had.
  const buffer::tstate_part* peek(tsid up_to);

  /// Moves past the part that `peek` has just shown.
  buffer::tstate_part take();

  /// The TSID of the next part.
  tsid next_id() const { return next_.id; }

  /// Starts again after `applied`.
  void rewind(tsid applied);

  /// An answer without parts means that the archive failed; it is asked again after `on_tick`.
  void on_archive(const read_parts& request, stored_parts answer);
  void on_tick();

 private:
  enum class source { buffer, archive };
  enum class archive_read { none, pending, failed };

  void fetch(tsid up_to);
  void ask_archive(tsid up_to);
  void enqueue(std::vector<buffer::encoded_part> parts, source from);

  ports& world_;
  read_counts& counts_;
  history_id history_;
  buffer::part_place next_;
  buffer::part_decoder decoder_;
  std::optional<buffer::tstate_part> decoded_;
  std::deque<buffer::encoded_part> queue_;  ///< What follows `decoded_`.
  source queue_source_ = source::buffer;
  archive_read archive_read_ = archive_read::none;
  std::optional<std::string> gone_;
};

}  // namespace hihooi::actors::extractor_role

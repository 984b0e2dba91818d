#include "buffer/archive.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "buffer/archive_store.hpp"
#include "buffer/part_place.hpp"

namespace hihooi::buffer {
namespace {

/// The last TSID that `holds`, given that `first` does and that none from `end` on does.
template <class Condition>
tsid last_where(tsid first, tsid end, Condition holds) {
  while (next(first) < end) {
    const tsid middle{number(first) + (number(end) - number(first)) / 2};
    (holds(middle) ? first : end) = middle;
  }
  return first;
}

void require_room(const std::filesystem::path& folder) {
  constexpr std::uint64_t least_bytes = 1 << 20;
  std::error_code error;
  if (std::filesystem::space(folder, error).available >= least_bytes || error) return;
  throw disk_is_full(folder, {});
}

}  // namespace

archive::archive(std::filesystem::path folder, archive_access access) : folder_(std::move(folder)) {
  if (access == archive_access::write) {
    open_tail();
  } else {
    store_ = std::make_unique<archive_store>(folder_, access);
    extent_ = store_->load_extent();
  }
}

archive::~archive() = default;

void archive::open_tail() {
  accepts_appends_ = false;
  if (!store_ || store_->broken()) {
    // Until there is room, the broken store goes on serving reads.
    require_room(folder_);
    store_.reset();
    auto opened = std::make_unique<archive_store>(folder_, archive_access::write);
    extent_ = opened->load_extent();
    store_ = std::move(opened);
  }
  store_->cut_tail(extent_);
  next_index_ = 0;
  accepts_appends_ = true;
}

void archive::start_history(history_id history, source_position position, tsid after) {
  open_tail();
  accepts_appends_ = false;
  const tsid last = std::max(extent_.last, after);
  const archive_extent fresh{history, last, position, last, position, position};
  if (extent_.trimmed < fresh.trimmed) store_->trim(extent_.trimmed, fresh);
  extent_ = fresh;
  open_tail();
}

void archive::append(std::span<const encoded_part> parts, source_position reached) {
  if (!std::exchange(accepts_appends_, false)) {
    throw out_of_order("the archive takes no TStates", "An earlier write failed.");
  }
  archive_extent grown = extent_;
  part_place expected{next(extent_.last), next_index_};
  for (const encoded_part& part : parts) {
    if (place_of(part) != expected) {
      throw out_of_order(
          "the archive refuses a TState that is out of order",
          fmt::format("It expects part {} of TSID {}, and got part {} of TSID {}.", expected.index,
                      number(expected.id), part.index, number(part.id)));
    }
    expected = place_after(part);
    if (!part.last) continue;
    if (part.position < grown.last_position) {
      throw out_of_order(
          "the archive refuses a TState that is out of order",
          fmt::format("TSID {} has position {}, and the one before it has {}.", number(part.id),
                      number(part.position), number(grown.last_position)));
    }
    grown.last = part.id;
    grown.last_position = part.position;
  }
  grown.reached = std::max({grown.reached, grown.last_position, reached});
  if (!parts.empty() || grown != extent_) store().put(parts, grown);
  extent_ = grown;
  next_index_ = expected.index;
  accepts_appends_ = true;
}

source_position archive::synced() {
  return store().synced();
}

std::vector<encoded_part> archive::read(history_id history, tsid id, std::uint32_t index,
                                        tsid up_to, std::uint64_t max_bytes) {
  if (history != extent_.history) throw part_gone("the archive holds another history");
  if (id <= extent_.trimmed) {
    throw part_gone(fmt::format("the archive no longer holds TSID {}", number(id)),
                    fmt::format("It starts at TSID {}: past archive.max_mb, it drops the oldest.",
                                number(next(extent_.trimmed))));
  }
  if (id > extent_.last) {
    throw failure(fmt::format("the archive does not yet hold TSID {}", number(id)),
                  fmt::format("It ends at TSID {}.", number(extent_.last)));
  }
  std::vector<encoded_part> parts;
  part_place expected{id, index};
  std::uint64_t bytes = 0;
  try {
    store().scan(id, index, [&](encoded_part part) {
      if (place_of(part) != expected) return false;
      expected = place_after(part);
      bytes += part.bytes.size();
      parts.push_back(std::move(part));
      return bytes < max_bytes && expected.id <= std::min(up_to, extent_.last);
    });
  } catch (const part_gone&) {
    if (parts.empty()) throw;
  }
  if (parts.empty()) {
    throw archive_damaged(fmt::format("It lacks part {} of TSID {}.", index, number(id)));
  }
  return parts;
}

tsid archive::locate(source_position position) {
  if (position < extent_.trimmed_position || position > extent_.reached) {
    throw failure(fmt::format("the archive does not cover position {}", number(position)),
                  fmt::format("It covers positions {} to {}.", number(extent_.trimmed_position),
                              number(extent_.reached)));
  }
  return last_where(extent_.trimmed, next(extent_.last),
                    [&](tsid id) { return position_of(id) <= position; });
}

void archive::trim(tsid up_to) {
  archive_extent shrunk = extent_;
  shrunk.trimmed = std::min(up_to, extent_.last);
  if (shrunk.trimmed <= extent_.trimmed) return;
  shrunk.trimmed_position = position_of(shrunk.trimmed);
  store().trim(extent_.trimmed, shrunk);
  extent_ = shrunk;
}

tsid archive::trim_point_for(std::uint64_t max_bytes) {
  const auto fits = [&](tsid trimmed) {
    return store().approximate_bytes(trimmed, extent_.last) <= max_bytes;
  };
  if (fits(extent_.trimmed)) return extent_.trimmed;
  return next(last_where(extent_.trimmed, extent_.last, [&](tsid id) { return !fits(id); }));
}

void archive::check_files() {
  if (store_) store_->check_files();
}

std::uint64_t archive::bytes() const {
  std::uint64_t total = 0;
  std::error_code error;
  for (const auto& file : std::filesystem::directory_iterator{folder_, error}) {
    // RocksDB may delete a file between the listing and this look at it.
    const std::uint64_t size = file.file_size(error);
    if (!error) total += size;
  }
  return total;
}

archive_store& archive::store() {
  if (!store_) throw failure("the archive is closed", "It could not be opened after an error.");
  return *store_;
}

source_position archive::position_of(tsid id) {
  return id == extent_.last ? extent_.last_position : store().last_part_of(id).position;
}

}  // namespace hihooi::buffer

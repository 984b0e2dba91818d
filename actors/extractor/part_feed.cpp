#include "actors/extractor/part_feed.hpp"

#include <fmt/format.h>

#include <cassert>
#include <utility>

namespace hihooi::actors::extractor_role {
namespace {

constexpr std::size_t read_ahead_bytes = std::size_t{1} << 20;

}  // namespace

part_feed::part_feed(ports& world, read_counts& counts, history_id history, tsid applied)
    : world_(world), counts_(counts), history_(history), next_{next(applied)} {}

const buffer::tstate_part* part_feed::peek(tsid up_to) {
  if (next_.id > up_to) return nullptr;
  if (decoded_) return &*decoded_;
  if (gone_) throw failure(*gone_);
  if (queue_.empty()) fetch(up_to);
  if (queue_.empty()) return nullptr;
  try {
    buffer::tstate_part part = decoder_.decode(queue_.front().bytes);
    if (buffer::place_of(part) != next_) throw failure("another part came in its place");
    queue_.pop_front();
    return &decoded_.emplace(std::move(part));
  } catch (const failure& error) {
    if (queue_source_ == source::archive) {
      throw failure(fmt::format("cannot read TSID {} from the archive", number(next_.id)),
                    error.one_line());
    }
    queue_.clear();
    ask_archive(up_to);
    return nullptr;
  }
}

buffer::tstate_part part_feed::take() {
  assert(decoded_);
  next_ = buffer::place_after(*decoded_);
  return *std::exchange(decoded_, std::nullopt);
}

void part_feed::rewind(tsid applied) {
  next_ = {next(applied)};
  decoded_.reset();
  queue_.clear();
  archive_read_ = archive_read::none;
}

void part_feed::on_archive(const read_parts& request, stored_parts answer) {
  // It may answer a request from before a rewind or a reconnection.
  if (archive_read_ != archive_read::pending || request.history != history_ ||
      buffer::part_place{request.id, request.index} != next_) {
    return;
  }
  if (answer.gone) gone_ = std::move(answer.why);
  archive_read_ = answer.parts.empty() ? archive_read::failed : archive_read::none;
  enqueue(std::move(answer.parts), source::archive);
}

void part_feed::on_tick() {
  if (archive_read_ == archive_read::failed) archive_read_ = archive_read::none;
}

void part_feed::fetch(tsid up_to) {
  if (archive_read_ != archive_read::none) return;
  if (next_.index == 0) {
    enqueue(world_.read_buffer(history_, next_.id, up_to, read_ahead_bytes), source::buffer);
  }
  if (queue_.empty()) ask_archive(up_to);
}

void part_feed::ask_archive(tsid up_to) {
  archive_read_ = archive_read::pending;
  world_.read_archive({history_, next_.id, next_.index, up_to, read_ahead_bytes});
}

void part_feed::enqueue(std::vector<buffer::encoded_part> parts, source from) {
  (from == source::buffer ? counts_.buffer_hits : counts_.archive_reads) += parts.size();
  queue_.assign(std::make_move_iterator(parts.begin()), std::make_move_iterator(parts.end()));
  queue_source_ = from;
}

}  // namespace hihooi::actors::extractor_role

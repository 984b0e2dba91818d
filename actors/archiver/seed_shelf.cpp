#include "actors/archiver/seed_shelf.hpp"

#include <fmt/format.h>

#include <utility>

#include "buffer/bytes.hpp"

namespace hihooi::actors::archiver_role {
namespace {

namespace fs = std::filesystem;

constexpr buffer::file_kind rejection_file_kind{"hihooi rejected seed", 1};

}  // namespace

bool is_rejected(const archive_files& files, const buffer::seed_label& label) {
  if (std::error_code ignored; !fs::exists(files.seed_rejection, ignored)) return false;
  try {
    return buffer::labelled_file{files.seed_rejection, rejection_file_kind}.numbers().front() ==
           label.taken_at_ms;
  } catch (const failure&) {
    return true;
  }
}

seed_shelf::seed_shelf(archive_files files, retention& needs, alarms& board)
    : files_(std::move(files)), needs_(needs), board_(board) {
  buffer::file_draft::clean_up(files_.seed);
  if (std::error_code ignored; !fs::exists(files_.seed, ignored)) return;
  try {
    label_ = buffer::stored_seed{files_.seed}.label();
    is_rejected_ = archiver_role::is_rejected(files_, label_);
  } catch (const buffer::newer_format&) {
    throw;
  } catch (const failure& error) {
    reject(label_, error.one_line());
  }
  tell_needs();
}

void seed_shelf::reject(const buffer::seed_label& label, const std::string& reason) {
  if (label != label_ || std::exchange(is_rejected_, true)) return;
  tell_needs();
  board_.note_event(alarms::topic::seed,
                    fmt::format("the stored seed cannot be used, and is taken anew: {}", reason));
  buffer::file_draft{files_.seed_rejection, rejection_file_kind}.commit({label.taken_at_ms});
}

void seed_shelf::begin(const user& writer) {
  forget(writer_);
  draft_.emplace(files_.seed, buffer::seed_file_kind);
  writer_ = writer;
  tell_needs();
}

void seed_shelf::write(const user& writer, std::string_view bytes) {
  try {
    draft_of(writer).append(bytes);
  } catch (const failure&) {
    // At once, since the archive may be on the disk that the draft has filled.
    forget(writer);
    throw;
  }
}

void seed_shelf::store(const user& writer, const buffer::seed_label& label) {
  buffer::file_draft& draft = draft_of(writer);
  if (draft.size() != label.bytes) {
    throw failure("the new seed is not whole",
                  fmt::format("It has {} of {} bytes.", draft.size(), label.bytes));
  }
  buffer::commit_seed(draft, label);
  label_ = label;
  is_rejected_ = false;
  std::error_code ignored;
  fs::remove(files_.seed_rejection, ignored);
  forget(writer);
}

void seed_shelf::open(const user& reader) {
  if (!label_.exists() || is_rejected_) return;
  readers_.erase(reader);
  try {
    if (readers_.try_emplace(reader, files_.seed).first->second.label() != label_) {
      throw failure(fmt::format("{} was replaced by another seed", files_.seed.native()));
    }
  } catch (const failure& error) {
    readers_.erase(reader);
    reject(label_, error.one_line());
  }
  tell_needs();
}

std::string seed_shelf::read(const user& reader, std::uint64_t offset) const {
  const auto found = readers_.find(reader);
  if (found == readers_.end()) throw failure("the stored seed is not open");
  return found->second.read(offset);
}

void seed_shelf::forget(const user& gone) {
  if (gone == writer_) draft_.reset();
  readers_.erase(gone);
  tell_needs();
}

buffer::file_draft& seed_shelf::draft_of(const user& writer) {
  if (!draft_ || writer != writer_) throw failure("another checkpoint has replaced this one");
  return *draft_;
}

void seed_shelf::tell_needs() {
  seeds_in_use seeds{.stored = is_rejected_ ? buffer::seed_label{} : label_,
                     .is_taking = draft_.has_value()};
  for (const auto& [reader, seed] : readers_) seeds.being_read.push_back(seed.label());
  needs_.seeds_need(std::move(seeds));
}

}  // namespace hihooi::actors::archiver_role

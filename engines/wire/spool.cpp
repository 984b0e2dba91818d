#include "engines/wire/spool.hpp"

#include <cerrno>
#include <system_error>

namespace hihooi::wire {
namespace {

constexpr std::size_t chunk_bytes = 1024 * 1024;

[[noreturn]] void throw_file_error() {
  throw sql_error("58030",
                  "could not use a temporary file: " + std::generic_category().message(errno),
                  "Make room in /tmp.");
}

}  // namespace

void spool::push(const row& values) {
  {
    writer record{tail_, 'r'};
    record.uint32(static_cast<std::uint32_t>(values.size()));
    for (const buffer::value& item : values) {
      record.byte(static_cast<char>(item.kind)).value(item.bytes);
    }
  }
  if (tail_.size() >= chunk_bytes) spill();
}

bool spool::pop(row& values) {
  if (head_offset_ == head_.size()) refill();
  if (head_.empty()) return false;
  reader in{std::string_view{head_}.substr(head_offset_ + header_bytes)};
  values.resize(in.uint32());
  for (buffer::value& item : values) {
    item.kind = static_cast<buffer::value_kind>(in.byte());
    item.bytes = *in.value();
  }
  head_offset_ = head_.size() - in.rest().size();
  return true;
}

void spool::spill() {
  if (!file_) file_.reset(std::tmpfile());
  if (!file_ || std::fseek(file_.get(), 0, SEEK_END) != 0 ||
      std::fwrite(tail_.data(), tail_.size(), 1, file_.get()) != 1 ||
      std::fflush(file_.get()) != 0) {
    throw_file_error();
  }
  chunk_sizes_.push_back(tail_.size());
  tail_.clear();
}

void spool::refill() {
  head_offset_ = 0;
  head_.clear();
  if (chunks_read_ == chunk_sizes_.size()) {
    head_.swap(tail_);
    return;
  }
  head_.resize(chunk_sizes_[chunks_read_++]);
  if (std::fseek(file_.get(), read_offset_, SEEK_SET) != 0 ||
      std::fread(head_.data(), head_.size(), 1, file_.get()) != 1) {
    throw_file_error();
  }
  read_offset_ += static_cast<long>(head_.size());
}

}  // namespace hihooi::wire

#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

// Files that begin with a label: a version, their kind, some numbers and a checksum. See
// docs/formats.md. Calls block, and throw failure.
namespace hihooi::buffer {

struct file_kind {
  std::string_view name;
  std::size_t numbers = 0;  ///< How many its label holds.
};

/// Owns a file descriptor, which may be negative.
class descriptor {
 public:
  explicit descriptor(int number) : number_(number) {}
  ~descriptor();
  descriptor(const descriptor&) = delete;
  descriptor& operator=(const descriptor&) = delete;

  int number() const { return number_; }

 private:
  int number_;
};

/// The next contents of a file, which only we can read. They replace it all at once, or never.
/// A file has one draft at a time.
class file_draft {
 public:
  file_draft(std::filesystem::path file, file_kind kind);
  ~file_draft();

  /// Removes what a crash has left.
  static void clean_up(const std::filesystem::path& file);

  void append(std::string_view bytes);

  /// Of what follows the label.
  std::uint64_t size() const { return size_; }

  /// Replaces the file, durably.
  void commit(const std::vector<std::uint64_t>& numbers);

 private:
  void write_at(std::uint64_t offset, std::string_view bytes);

  std::filesystem::path file_;
  file_kind kind_;
  descriptor draft_;
  std::uint64_t size_ = 0;
};

/// Stays readable when the file is replaced.
class labelled_file {
 public:
  /// Throws newer_format, or failure if the label is damaged.
  labelled_file(std::filesystem::path file, file_kind kind);

  const std::vector<std::uint64_t>& numbers() const { return numbers_; }

  /// Some of what follows the label; less than `size` only at the end.
  std::string read(std::uint64_t offset, std::size_t size) const;

 private:
  std::string read_at(std::uint64_t offset, std::size_t size) const;

  std::filesystem::path file_;
  file_kind kind_;
  descriptor opened_;
  std::vector<std::uint64_t> numbers_;
};

}  // namespace hihooi::buffer

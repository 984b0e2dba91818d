#pragma once

#include <cstdio>
#include <memory>
#include <string>

#include "engines/wire/query_connection.hpp"

namespace hihooi::wire {

/// A queue of rows that keeps about two megabytes in memory, and the rest in a nameless file.
/// Throws sql_error if the file cannot be written or read.
class spool {
 public:
  void push(const row& values);

  /// False if it is empty.
  bool pop(row& values);

 private:
  struct file_closer {
    void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
  };

  void spill();
  void refill();

  // Oldest first: the rest of `head_`, the file's chunks, then `tail_`.
  std::string head_;
  std::size_t head_offset_ = 0;
  std::unique_ptr<std::FILE, file_closer> file_;
  std::vector<std::size_t> chunk_sizes_;
  std::size_t chunks_read_ = 0;
  long read_offset_ = 0;
  std::string tail_;
};

}  // namespace hihooi::wire

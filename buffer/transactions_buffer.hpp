#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "buffer/buffer_access.hpp"
#include "buffer/memcached_client.hpp"
#include "buffer/signer.hpp"
#include "buffer/tstate.hpp"

namespace hihooi::buffer {

/// Recent TStates in memcached; see docs/formats.md. It is a cache, for one thread: whatever goes
/// wrong is a miss, and the reader turns to the archive.
///
/// It holds only TStates of one part. Capture may cut a larger one differently when it starts
/// again, and a cache cannot promise to have forgotten the parts of the first attempt.
class transactions_buffer {
 public:
  /// `timeout` bounds each wait for a server.
  transactions_buffer(const buffer_access& access, std::chrono::milliseconds timeout);

  /// Sends the parts, and never waits. What a server does not take at once goes with the next call.
  void put(history_id history, std::span<const encoded_part> parts);

  /// The TStates from `first` on, up to `last`, the first miss, or as many as first fill
  /// `max_bytes`. Each is checked to be signed by this cluster, and the one asked for.
  std::vector<encoded_part> get(history_id history, tsid first, tsid last, std::size_t max_bytes);

 private:
  struct chunk {
    std::size_t of = 0;  ///< How many chunks its part has.
    std::string bytes;
  };

  std::vector<std::optional<chunk>> fetch(std::span<const std::string> keys, std::size_t max_bytes);
  std::optional<encoded_part> assemble(history_id history, tsid id, chunk first);

  memcached_client client_;
  signer signer_;
  std::size_t typical_bytes_ = 16 * 1024;  ///< Of recent TStates; it sizes the next request.
};

}  // namespace hihooi::buffer

#include "buffer/transactions_buffer.hpp"

#include <fmt/format.h>
#include <openssl/crypto.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "buffer/bytes.hpp"
#include "buffer/encoding.hpp"
#include "buffer/part_place.hpp"
#include "config/failure.hpp"

namespace hihooi::buffer {
namespace {

constexpr std::uint8_t item_version = 2;
constexpr std::size_t signature_bytes = sizeof(signer::signature);

/// With its key and headers it stays under memcached's 1 MB for an item.
constexpr std::size_t chunk_bytes = 500'000;

/// A larger part would only push everything else out.
constexpr std::size_t max_chunks = 16;

constexpr std::uint64_t max_keys_a_request = 256;

std::string key_of(history_id history, part_place place, std::size_t chunk) {
  return fmt::format("hihooi:{:x}:{}:{}:{}", number(history), number(place.id), place.index, chunk);
}

std::string header_of(std::size_t chunks) {
  std::string header(1, static_cast<char>(item_version));
  put_number(header, chunks);
  return header;
}

/// It covers the key, so that a true item under another's key fails the check.
signer::signature signature_of(signer& secret, std::string_view key, std::size_t chunks,
                               std::string_view bytes) {
  std::string front = header_of(chunks);
  put_number(front, key.size());
  return secret.sign({front, key, bytes});
}

std::string make_item(signer& secret, std::string_view key, std::size_t chunks,
                      std::string_view bytes) {
  const signer::signature signature = signature_of(secret, key, chunks, bytes);
  return header_of(chunks).append(signature.data(), signature.size()).append(bytes);
}

}  // namespace

transactions_buffer::transactions_buffer(const buffer_access& access,
                                         std::chrono::milliseconds timeout)
    : client_(access.servers, timeout), signer_(access.key) {}

void transactions_buffer::put(history_id history, std::span<const encoded_part> parts) {
  for (const encoded_part& part : parts) {
    const std::string_view bytes = part.bytes;
    const std::size_t chunks = (bytes.size() + chunk_bytes - 1) / chunk_bytes;
    if (part.index != 0 || !part.last || chunks > max_chunks) continue;
    for (std::size_t i = 0; i < chunks && client_.available(); ++i) {
      const std::string key = key_of(history, place_of(part), i);
      client_.set(key, make_item(signer_, key, chunks, bytes.substr(i * chunk_bytes, chunk_bytes)));
    }
  }
  client_.flush();
}

std::vector<encoded_part> transactions_buffer::get(history_id history, tsid first, tsid last,
                                                   std::size_t max_bytes) {
  std::vector<encoded_part> parts;
  std::size_t bytes = 0;
  for (tsid id = first; id <= last && bytes < max_bytes && client_.available();) {
    const std::uint64_t count = std::min({number(last) - number(id) + 1, max_keys_a_request,
                                          (max_bytes - bytes) / typical_bytes_ + 1});
    std::vector<std::string> keys;
    while (keys.size() < count) {
      keys.push_back(key_of(history, {tsid{number(id) + keys.size()}}, 0));
    }
    for (std::optional<chunk>& found : fetch(keys, max_bytes - bytes)) {
      std::optional<encoded_part> part;
      if (found && bytes < max_bytes) part = assemble(history, id, std::move(*found));
      if (!part) return parts;
      bytes += part->bytes.size();
      typical_bytes_ = (3 * typical_bytes_ + part->bytes.size()) / 4 + 1;
      parts.push_back(std::move(*part));
      id = next(id);
    }
  }
  return parts;
}

// Past `max_bytes` it keeps only the first key's item, so that the caller always makes progress.
std::vector<std::optional<transactions_buffer::chunk>> transactions_buffer::fetch(
    std::span<const std::string> keys, std::size_t max_bytes) {
  std::vector<std::optional<chunk>> chunks(keys.size());
  std::size_t bytes = 0;
  std::size_t place = 0;
  client_.get(keys, [&](std::string_view key, std::string_view item) {
    // Each server answers in the order asked, and only what was asked.
    while (keys[place] != key) place = (place + 1) % keys.size();
    if (bytes >= max_bytes && place != 0) return;
    byte_reader in{item, "an item"};
    in.version(item_version);
    const std::uint64_t of = in.number();
    const std::string_view given = in.take(signature_bytes);
    const signer::signature expected = signature_of(signer_, key, of, in.rest());
    in.require(CRYPTO_memcmp(given.data(), expected.data(), signature_bytes) == 0,
               "This cluster has not signed it.");
    chunks[place] = chunk{of, std::string{in.rest()}};
    bytes += in.rest().size();
  });
  return chunks;
}

std::optional<encoded_part> transactions_buffer::assemble(history_id history, tsid id,
                                                          chunk first) {
  if (first.of > 1) {
    std::vector<std::string> keys;
    for (std::size_t i = 1; i < first.of; ++i) keys.push_back(key_of(history, {id}, i));
    for (const std::optional<chunk>& more : fetch(keys, max_chunks * chunk_bytes)) {
      if (!more) return std::nullopt;
      first.bytes += more->bytes;
    }
  }
  try {
    encoded_part part = identify(std::move(first.bytes));
    if (place_of(part) == part_place{id} && part.last) return part;
  } catch (const failure& error) {
    // Its chunks are true, but may be of two attempts at capture.
    spdlog::debug("TSID {} is read from the archive: {}", number(id), error.one_line());
  }
  return std::nullopt;
}

}  // namespace hihooi::buffer

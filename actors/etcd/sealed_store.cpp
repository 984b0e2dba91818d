#include "actors/etcd/sealed_store.hpp"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <fmt/format.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#include "actors/etcd/etcd_client.hpp"
#include "config/failure.hpp"
#include "config/text_file.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

constexpr const char* record_key = "record";
constexpr auto patience = 1500ms;
constexpr int most_attempts = 3;

// A sealed value is its format's byte, a nonce, the ciphertext and a tag. The tag also covers the
// format and the cluster's name.
constexpr unsigned char format = 1;
constexpr int key_bytes = 32;
constexpr int nonce_bytes = 12;
constexpr int tag_bytes = 16;
constexpr int header_bytes = 1 + nonce_bytes;

unsigned char* bytes_of(std::string& text) {
  return reinterpret_cast<unsigned char*>(text.data());
}

std::string read_key(const std::filesystem::path& file) {
  const std::string digits{absl::StripAsciiWhitespace(config::read_text_file(file))};
  if (digits.size() != std::size_t{2} * key_bytes ||
      !std::ranges::all_of(digits, absl::ascii_isxdigit)) {
    throw failure(fmt::format("{} is not a cluster's key", file.native()),
                  "It must hold 64 hexadecimal digits.", "Copy it again from another node.");
  }
  return absl::HexStringToBytes(digits);
}

enum class direction { decrypt, encrypt };

/// Turns the middle of a sealed value in place, and writes or checks its tag.
bool run_cipher(direction way, std::string key, const std::string& cluster, std::string& value) {
  const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> owner{EVP_CIPHER_CTX_new(),
                                                                              EVP_CIPHER_CTX_free};
  EVP_CIPHER_CTX* cipher = owner.get();
  std::string covered = value.front() + cluster;
  unsigned char* middle = bytes_of(value) + header_bytes;
  const int size = static_cast<int>(value.size()) - header_bytes - tag_bytes;
  unsigned char* tag = middle + size;
  const bool encrypts = way == direction::encrypt;
  int written = 0;
  return cipher != nullptr &&
         EVP_CipherInit_ex(cipher, EVP_aes_256_gcm(), nullptr, bytes_of(key), bytes_of(value) + 1,
                           static_cast<int>(way)) == 1 &&
         EVP_CipherUpdate(cipher, nullptr, &written, bytes_of(covered),
                          static_cast<int>(covered.size())) == 1 &&
         EVP_CipherUpdate(cipher, middle, &written, middle, size) == 1 &&
         (encrypts || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_SET_TAG, tag_bytes, tag) == 1) &&
         EVP_CipherFinal_ex(cipher, tag, &written) == 1 &&
         (!encrypts || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_GCM_GET_TAG, tag_bytes, tag) == 1);
}

std::string seal(const std::string& text, const std::string& key, const std::string& cluster) {
  std::string value = std::string(header_bytes, format) + text + std::string(tag_bytes, '\0');
  if (RAND_bytes(bytes_of(value) + 1, nonce_bytes) != 1 ||
      !run_cipher(direction::encrypt, key, cluster, value)) {
    throw failure("cannot encrypt the cluster's record");
  }
  return value;
}

std::string unseal(std::string value, const std::string& key,
                   const config::cluster_settings& cluster) {
  if (!value.empty() && *bytes_of(value) > format) {
    throw failure("a newer hihooi wrote the cluster's record in etcd",
                  fmt::format("It has format {}, and this program knows format {}.",
                              *bytes_of(value), format),
                  "Upgrade hihooi on this node.");
  }
  if (value.size() < header_bytes + tag_bytes ||
      !run_cipher(direction::decrypt, key, cluster.name, value)) {
    throw failure("cannot decrypt the cluster's record in etcd",
                  fmt::format("It was written with another key than {}, or is damaged.",
                              (cluster.certificates / "cluster.key").native()),
                  "Give every node the same cluster.key. If another cluster uses this etcd, set "
                  "name under [cluster].");
  }
  return value.substr(header_bytes, value.size() - header_bytes - tag_bytes);
}

}  // namespace

sealed_store::sealed_store(const config::cluster_settings& cluster)
    : cluster_(cluster),
      key_(read_key(cluster.certificates / "cluster.key")),
      etcd_(std::make_unique<etcd_client>(cluster, patience)) {}

sealed_store::~sealed_store() = default;

std::optional<std::string> sealed_store::load() {
  etcd_entry stored = etcd_->get(record_key);
  if (stored.created == 0) return std::nullopt;
  return unseal(std::move(stored.value), key_, cluster_);
}

// Each write names the revision that it replaces. So one that timed out, and lingers in a member
// of etcd, cannot undo a later one.
void sealed_store::save(const std::string& text, const std::string& office, const term& holder) {
  using kind = etcd_condition::kind;
  const std::string value = seal(text, key_, cluster_.name);
  etcd_entry stored = etcd_->get(record_key);
  for (int attempt = 0; attempt < most_attempts; ++attempt) {
    if (holder.number == 0 || etcd_->get(office_key(office)).created != holder.number) {
      throw failure(fmt::format("this node is no longer the {}", office),
                    "Its lease in etcd has ended.", "Try again.");
    }
    etcd_->put_if({{office_key(office), kind::created, holder.number},
                   {record_key, kind::modified, stored.modified}},
                  record_key, value);
    stored = etcd_->get(record_key);
    if (stored.value == value) return;
  }
  throw failure("something else keeps changing the cluster's record in etcd");
}

}  // namespace hihooi::actors

#include "engines/wire/passwords.hpp"

#include <fmt/format.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include <charconv>

#include "config/strings.hpp"
#include "engines/wire/codec.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::wire {
namespace {

constexpr std::size_t key_bytes = 32;
constexpr std::size_t nonce_bytes = 18;
constexpr int max_iterations = 1'000'000;

const unsigned char* in(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

unsigned char* out(std::string& bytes) {
  return reinterpret_cast<unsigned char*>(bytes.data());
}

protocol_error malformed() {
  return protocol_error("malformed SCRAM message");
}

std::string digest(const EVP_MD* algorithm, std::string_view bytes) {
  std::string result(static_cast<std::size_t>(EVP_MD_get_size(algorithm)), '\0');
  EVP_Digest(bytes.data(), bytes.size(), out(result), nullptr, algorithm, nullptr);
  return result;
}

std::string hmac(std::string_view key, std::string_view bytes) {
  std::string result(key_bytes, '\0');
  HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), in(bytes), bytes.size(), out(result),
       nullptr);
  return result;
}

std::string exclusive_or(std::string left, std::string_view right) {
  if (left.size() != right.size()) throw malformed();
  for (std::size_t i = 0; i < left.size(); ++i) left[i] = static_cast<char>(left[i] ^ right[i]);
  return left;
}

std::string to_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4, '\0');
  EVP_EncodeBlock(out(text), in(bytes), static_cast<int>(bytes.size()));
  return text;
}

std::string from_base64(std::string_view text) {
  std::string bytes(text.size(), '\0');
  const int size = EVP_DecodeBlock(out(bytes), in(text), static_cast<int>(text.size()));
  const int padding = text.ends_with("==") ? 2 : static_cast<int>(text.ends_with('='));
  if (size < padding) throw malformed();
  bytes.resize(static_cast<std::size_t>(size - padding));
  return bytes;
}

std::string_view take_attribute(std::string_view& rest, std::string_view prefix) {
  const std::string_view field = config::take_until(rest, ',');
  if (!field.starts_with(prefix)) throw malformed();
  return field.substr(prefix.size());
}

}  // namespace

std::string sha256(std::string_view bytes) {
  return digest(EVP_sha256(), bytes);
}

std::string random_bytes(std::size_t count) {
  std::string bytes(count, '\0');
  if (RAND_bytes(out(bytes), static_cast<int>(count)) != 1) {
    throw std::runtime_error("the system gives no random numbers");
  }
  return bytes;
}

bool equal_in_constant_time(std::string_view left, std::string_view right) {
  return left.size() == right.size() && CRYPTO_memcmp(left.data(), right.data(), left.size()) == 0;
}

std::string md5_response(std::string_view verifier, std::string_view salt) {
  return "md5" + to_hex(digest(EVP_md5(), fmt::format("{}{}", verifier.substr(3), salt)));
}

std::string decoy_verifier(std::string_view user) {
  static const std::string secret = random_bytes(key_bytes);
  const std::string key = to_base64(random_bytes(key_bytes));
  return fmt::format("SCRAM-SHA-256$4096:{}${}:{}", to_base64(hmac(secret, user).substr(0, 16)),
                     key, key);
}

scram_server::scram_server(std::string_view verifier, std::string channel_binding)
    : channel_binding_(std::move(channel_binding)) {
  config::take_until(verifier, '$');
  iterations_ = config::take_until(verifier, ':');
  salt_ = config::take_until(verifier, '$');
  stored_key_ = from_base64(config::take_until(verifier, ':'));
  keys_.server_key = from_base64(verifier);
}

std::string scram_server::answer_first(std::string_view mechanism, std::string_view client_first) {
  const bool binds = mechanism == "SCRAM-SHA-256-PLUS" && !channel_binding_.empty();
  if (!binds && mechanism != "SCRAM-SHA-256") {
    throw protocol_error("client selected an invalid SASL authentication mechanism");
  }
  std::string_view rest = client_first;
  const std::string_view flag = config::take_until(rest, ',');
  // "y" says that the client saw no offer to bind: if we made one, someone removed it.
  const bool flag_fits = binds ? flag == "p=tls-server-end-point"
                               : flag == "n" || (flag == "y" && channel_binding_.empty());
  if (!flag_fits) throw protocol_error("SCRAM channel binding negotiation error");
  if (!config::take_until(rest, ',').empty()) throw malformed();
  expected_binding_ = to_base64(fmt::format("{},,{}", flag, binds ? channel_binding_ : ""));

  const std::string_view bare = rest;
  take_attribute(rest, "n=");
  nonce_ = std::string{take_attribute(rest, "r=")} + to_base64(random_bytes(nonce_bytes));
  std::string answer = fmt::format("r={},s={},i={}", nonce_, salt_, iterations_);
  transcript_ = fmt::format("{},{}", bare, answer);
  return answer;
}

std::optional<std::string> scram_server::answer_final(std::string_view client_final) {
  const std::size_t proof_at = client_final.rfind(",p=");
  if (proof_at == std::string_view::npos) throw malformed();
  std::string_view rest = client_final.substr(0, proof_at);
  transcript_ += fmt::format(",{}", rest);
  if (take_attribute(rest, "c=") != expected_binding_) {
    throw protocol_error("SCRAM channel binding check failed");
  }
  if (take_attribute(rest, "r=") != nonce_) throw malformed();
  keys_.client_key =
      exclusive_or(from_base64(client_final.substr(proof_at + 3)), hmac(stored_key_, transcript_));
  if (!equal_in_constant_time(sha256(keys_.client_key), stored_key_)) {
    return std::nullopt;
  }
  return "v=" + to_base64(hmac(keys_.server_key, transcript_));
}

std::string known_password::md5_verifier(std::string_view user) const {
  return "md5" + to_hex(digest(EVP_md5(), password_ + std::string{user}));
}

const scram_keys& known_password::keys_for(std::string_view server_first) {
  take_attribute(server_first, "r=");
  if (server_first == derived_for_) return keys_;
  const std::string wanted{server_first};
  const std::string salt = from_base64(take_attribute(server_first, "s="));
  const std::string_view count = take_attribute(server_first, "i=");
  int iterations = 0;
  std::from_chars(count.begin(), count.end(), iterations);
  if (iterations < 1 || iterations > max_iterations) throw malformed();
  std::string salted(key_bytes, '\0');
  PKCS5_PBKDF2_HMAC(password_.data(), static_cast<int>(password_.size()), in(salt),
                    static_cast<int>(salt.size()), iterations, EVP_sha256(), key_bytes,
                    out(salted));
  keys_ = {hmac(salted, "Client Key"), hmac(salted, "Server Key")};
  derived_for_ = wanted;
  return keys_;
}

std::string make_verifier(std::string password) {
  constexpr int iterations = 4096;
  const std::string salt = to_base64(random_bytes(16));
  known_password known{std::move(password)};
  const scram_keys& keys = known.keys_for(fmt::format("r=,s={},i={}", salt, iterations));
  return fmt::format("SCRAM-SHA-256${}:{}${}:{}", iterations, salt,
                     to_base64(sha256(keys.client_key)), to_base64(keys.server_key));
}

scram_client::scram_client() : nonce_(to_base64(random_bytes(nonce_bytes))) {}

std::string scram_client::first() const {
  return "n,,n=,r=" + nonce_;
}

std::string scram_client::answer_first(std::string_view server_first, scram_keys keys) {
  keys_ = std::move(keys);
  std::string_view rest = server_first;
  const std::string_view nonce = take_attribute(rest, "r=");
  if (!nonce.starts_with(nonce_)) throw malformed();
  const std::string unsigned_final = fmt::format("c={},r={}", to_base64("n,,"), nonce);
  transcript_ = fmt::format("{},{},{}", first().substr(3), server_first, unsigned_final);
  const std::string signature = hmac(sha256(keys_.client_key), transcript_);
  return fmt::format("{},p={}", unsigned_final,
                     to_base64(exclusive_or(keys_.client_key, signature)));
}

bool scram_client::accepts_final(std::string_view server_final) const {
  return equal_in_constant_time(server_final,
                                "v=" + to_base64(hmac(keys_.server_key, transcript_)));
}

}  // namespace hihooi::wire

#pragma once

#include <optional>
#include <string>
#include <string_view>

// SCRAM-SHA-256 (RFC 5802 and 7677) and md5, as PostgreSQL uses them, without knowing a
// client's password. Malformed messages throw protocol_error.
namespace hihooi::wire {

std::string random_bytes(std::size_t count);
std::string sha256(std::string_view bytes);
bool equal_in_constant_time(std::string_view left, std::string_view right);

/// What a client answers to an md5 challenge, given the stored `md5…` verifier.
std::string md5_response(std::string_view verifier, std::string_view salt);

/// What a right proof reveals. It logs in to any server that holds the same verifier.
struct scram_keys {
  std::string client_key;
  std::string server_key;
};

/// A verifier that no password matches, and that is the same each time for one user, so that a
/// stranger cannot tell which roles exist.
std::string decoy_verifier(std::string_view user);

/// A verifier for this password, with a new salt. Deriving it is slow.
std::string make_verifier(std::string password);

/// Checks a client against a verifier.
class scram_server {
 public:
  /// `channel_binding` is the hash of our certificate, or empty if we offer no binding.
  scram_server(std::string_view verifier, std::string channel_binding);

  std::string answer_first(std::string_view mechanism, std::string_view client_first);

  /// The server's final message, or nothing if the proof is wrong.
  std::optional<std::string> answer_final(std::string_view client_final);

  const scram_keys& keys() const { return keys_; }

 private:
  std::string iterations_;
  std::string salt_;
  std::string stored_key_;
  std::string channel_binding_;
  std::string expected_binding_;
  std::string nonce_;
  std::string transcript_;
  scram_keys keys_;
};

/// A password that hihooi does know: that of its own login to a replica.
class known_password {
 public:
  explicit known_password(std::string password) : password_(std::move(password)) {}

  std::string md5_verifier(std::string_view user) const;

  /// For the salt in a server's first message. Deriving them is slow, so the last are kept.
  const scram_keys& keys_for(std::string_view server_first);

 private:
  std::string password_;
  std::string derived_for_;
  scram_keys keys_;
};

/// Logs in with the keys.
class scram_client {
 public:
  scram_client();

  std::string first() const;
  std::string answer_first(std::string_view server_first, scram_keys keys);

  /// Whether the server proved that it holds the verifier.
  bool accepts_final(std::string_view server_final) const;

 private:
  scram_keys keys_;
  std::string nonce_;
  std::string transcript_;
};

}  // namespace hihooi::wire

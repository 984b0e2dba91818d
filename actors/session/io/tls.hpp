#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>

#include "config/failure.hpp"

struct ssl_st;
struct ssl_ctx_st;

namespace hihooi::actors {

using tls_context = std::shared_ptr<ssl_ctx_st>;

class unusable_key : public usage_failure {
 public:
  using usage_failure::usage_failure;
};

/// Throws unusable_key if the key cannot be read or is not the certificate's, and usage_failure if
/// the certificate cannot be read.
tls_context make_listener_tls(const std::filesystem::path& certificate,
                              const std::filesystem::path& key);

ssl_st* accept_tls(ssl_ctx_st* context);

/// The `tls-server-end-point` channel binding of our own certificate (RFC 5929), or empty.
std::string own_certificate_hash(ssl_st* tls);

/// Why the last call on this connection failed.
std::string tls_error(ssl_st* tls);

/// TLS towards one database, as libpq's `sslmode`, `sslrootcert`, `sslcert` and `sslkey` ask.
class database_tls {
 public:
  /// Throws failure if a file cannot be read.
  explicit database_tls(const std::map<std::string, std::string>& options);

  bool is_wanted() const { return context_ != nullptr; }
  bool is_required() const { return required_; }
  bool has_client_certificate() const { return has_client_certificate_; }
  ssl_st* connect(const std::string& host) const;

 private:
  tls_context context_;
  bool required_ = false;
  bool checks_host_ = false;
  bool has_client_certificate_ = false;
};

}  // namespace hihooi::actors

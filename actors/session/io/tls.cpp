#include "actors/session/io/tls.hpp"

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <array>
#include <cstdlib>

#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

std::string library_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "the connection ended";
}

tls_context make_context(const SSL_METHOD* method) {
  tls_context context{SSL_CTX_new(method), SSL_CTX_free};
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_mode(context.get(), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_RELEASE_BUFFERS |
                                      SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(context.get(), SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context.get(), 0);
  // An encrypted key must fail, not prompt on the terminal.
  SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
  return context;
}

void use_identity(SSL_CTX* context, const std::string& certificate, const std::string& key) {
  if (SSL_CTX_use_certificate_chain_file(context, certificate.c_str()) != 1) {
    throw usage_failure(fmt::format("cannot load the TLS certificate {}", certificate),
                        library_error(), "Name a readable certificate file in PEM format.");
  }
  if (SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context) != 1) {
    throw unusable_key(fmt::format("cannot load the TLS key {}", key), library_error(),
                       "Name the certificate's own key, in PEM format, with no passphrase.");
  }
}

/// The file that the option names, or else libpq's default if that exists.
std::string file_option(const std::map<std::string, std::string>& options, const std::string& name,
                        const char* default_file) {
  if (const auto found = options.find(name); found != options.end()) return found->second;
  const char* home = std::getenv("HOME");
  if (home == nullptr) return {};
  const std::filesystem::path file = std::filesystem::path{home} / ".postgresql" / default_file;
  std::error_code ignored;
  return std::filesystem::exists(file, ignored) ? file.string() : std::string{};
}

}  // namespace

tls_context make_listener_tls(const std::filesystem::path& certificate,
                              const std::filesystem::path& key) {
  tls_context context = make_context(TLS_server_method());
  use_identity(context.get(), certificate, key);
  return context;
}

ssl_st* accept_tls(ssl_ctx_st* context) {
  SSL* tls = SSL_new(context);
  SSL_set_accept_state(tls);
  return tls;
}

std::string own_certificate_hash(ssl_st* tls) {
  X509* certificate = SSL_get_certificate(tls);
  int algorithm = NID_undef;
  X509_get_signature_info(certificate, &algorithm, nullptr, nullptr, nullptr);
  if (algorithm == NID_md5 || algorithm == NID_sha1) algorithm = NID_sha256;
  const EVP_MD* digest = EVP_get_digestbynid(algorithm);
  std::array<unsigned char, EVP_MAX_MD_SIZE> hash{};
  unsigned size = 0;
  if (digest == nullptr || X509_digest(certificate, digest, hash.data(), &size) != 1) return {};
  return {hash.begin(), hash.begin() + size};
}

std::string tls_error(ssl_st* tls) {
  const long verified = SSL_get_verify_result(tls);
  const bool rejected = verified != X509_V_OK && SSL_get_verify_mode(tls) != SSL_VERIFY_NONE;
  return "TLS: " + (rejected ? X509_verify_cert_error_string(verified) : library_error());
}

database_tls::database_tls(const std::map<std::string, std::string>& options) {
  const std::string mode = options.contains("sslmode") ? options.at("sslmode") : "prefer";
  if (mode == "disable") return;
  context_ = make_context(TLS_client_method());
  required_ = mode != "prefer" && mode != "allow";
  checks_host_ = mode == "verify-full";

  const std::string authority = file_option(options, "sslrootcert", "root.crt");
  if (mode.starts_with("verify") || (required_ && !authority.empty())) {
    if (SSL_CTX_load_verify_locations(context_.get(), authority.c_str(), nullptr) != 1) {
      throw failure(fmt::format("cannot load the root certificate \"{}\"", authority),
                    library_error(), "Set sslrootcert in the database's URL.");
    }
    SSL_CTX_set_verify(context_.get(), SSL_VERIFY_PEER, nullptr);
  }
  const std::string certificate = file_option(options, "sslcert", "postgresql.crt");
  has_client_certificate_ = !certificate.empty();
  if (has_client_certificate_) {
    use_identity(context_.get(), certificate, file_option(options, "sslkey", "postgresql.key"));
  }
}

ssl_st* database_tls::connect(const std::string& host) const {
  SSL* tls = SSL_new(context_.get());
  SSL_set_connect_state(tls);
  ASN1_OCTET_STRING* address = a2i_IPADDRESS(host.c_str());
  if (address == nullptr) SSL_set_tlsext_host_name(tls, host.c_str());
  ASN1_OCTET_STRING_free(address);
  if (checks_host_) SSL_set1_host(tls, host.c_str());
  return tls;
}

}  // namespace hihooi::actors

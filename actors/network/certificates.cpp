#include "actors/network/certificates.hpp"

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/rand.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>
#include <optional>

#include "config/failure.hpp"
#include "config/private_file.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

namespace fs = std::filesystem;

constexpr long day_s = 24L * 60 * 60;
constexpr int authority_days = 30 * 365;
constexpr int node_days = 10 * 365;
constexpr int renewal_days = 365;

template <auto Free>
struct freeing {
  void operator()(auto* object) const { Free(object); }
};
using key_ptr = std::unique_ptr<EVP_PKEY, freeing<EVP_PKEY_free>>;
using certificate_ptr = std::unique_ptr<X509, freeing<X509_free>>;
using bio_ptr = std::unique_ptr<BIO, freeing<BIO_free>>;

struct identity {
  key_ptr key;
  certificate_ptr certificate;
};

void require(bool done) {
  if (done) return;
  const char* reason = ERR_reason_error_string(ERR_get_error());
  throw failure("OpenSSL cannot make or use a certificate", reason != nullptr ? reason : "");
}

bool is_there(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(fs::symlink_status(path, ignored));
}

template <class Pointer>
Pointer read_pem(const fs::path& path, auto read, const std::string& hint) {
  const bio_ptr file{BIO_new_file(path.c_str(), "r")};
  if (!file) {
    const int error = errno;
    throw usage_failure(fmt::format("cannot read {}", path.native()), config::system_reason(error),
                        hint);
  }
  // An encrypted key must fail, not prompt on the terminal.
  pem_password_cb* const no_password = [](char*, int, int, void*) { return 0; };
  Pointer object{read(file.get(), nullptr, no_password, nullptr)};
  if (!object) {
    throw usage_failure(fmt::format("cannot use {}", path.native()),
                        "It is damaged, is not in PEM format, or has a passphrase.", hint);
  }
  return object;
}

key_ptr read_key(const fs::path& path, const std::string& hint) {
  return read_pem<key_ptr>(path, PEM_read_bio_PrivateKey, hint);
}

certificate_ptr read_certificate(const fs::path& path, const std::string& hint) {
  return read_pem<certificate_ptr>(path, PEM_read_bio_X509, hint);
}

std::string name_in(const X509* certificate) {
  std::array<char, 256> name{};
  const int size = X509_NAME_get_text_by_NID(X509_get_subject_name(certificate), NID_commonName,
                                             name.data(), name.size());
  return {name.data(), static_cast<std::size_t>(std::max(size, 0))};
}

/// An X509_V_* code: whether the authority vouches for it, at both ends of a connection.
int verify(X509* certificate, X509* authority) {
  const std::unique_ptr<X509_STORE, freeing<X509_STORE_free>> trusted{X509_STORE_new()};
  require(X509_STORE_add_cert(trusted.get(), authority) == 1);
  for (const int purpose : {X509_PURPOSE_SSL_SERVER, X509_PURPOSE_SSL_CLIENT}) {
    const std::unique_ptr<X509_STORE_CTX, freeing<X509_STORE_CTX_free>> check{X509_STORE_CTX_new()};
    require(X509_STORE_CTX_init(check.get(), trusted.get(), certificate, nullptr) == 1);
    X509_STORE_CTX_set_purpose(check.get(), purpose);
    if (X509_verify_cert(check.get()) != 1) return X509_STORE_CTX_get_error(check.get());
  }
  return X509_V_OK;
}

/// Why other nodes would refuse it, as a sentence.
std::optional<std::string> fault_of(const identity& own, const std::string& node, X509* authority) {
  if (const std::string name = name_in(own.certificate.get()); name != node) {
    return fmt::format("It is the certificate of {}.", config::quote(name));
  }
  if (X509_check_private_key(own.certificate.get(), own.key.get()) != 1) {
    return fmt::format("It does not belong to {}.key.", node);
  }
  switch (const int verdict = verify(own.certificate.get(), authority)) {
    case X509_V_OK: return std::nullopt;
    case X509_V_ERR_CERT_HAS_EXPIRED: return "It or ca.crt has expired, by this machine's clock.";
    case X509_V_ERR_CERT_NOT_YET_VALID:
      return "It or ca.crt is not valid yet, by this machine's clock.";
    default:
      return fmt::format("ca.crt does not vouch for it: {}.",
                         X509_verify_cert_error_string(verdict));
  }
}

bool expires_soon(const X509* certificate) {
  std::time_t limit = std::time(nullptr) + renewal_days * day_s;
  return X509_cmp_time(X509_get0_notAfter(certificate), &limit) <= 0;
}

/// With no issuer, it makes an authority's own certificate.
certificate_ptr issue(const std::string& name, EVP_PKEY* key, const identity* issuer) {
  certificate_ptr result{X509_new()};
  X509* made = result.get();
  X509* signer = issuer != nullptr ? issuer->certificate.get() : made;
  std::uint64_t serial = 0;
  require(RAND_bytes(reinterpret_cast<unsigned char*>(&serial), sizeof serial) == 1);
  X509_set_version(made, X509_VERSION_3);
  ASN1_INTEGER_set_uint64(X509_get_serialNumber(made), serial | 1U);
  // It begins a day ago, for machines whose clocks are behind.
  X509_time_adj_ex(X509_getm_notBefore(made), -1, 0, nullptr);
  X509_time_adj_ex(X509_getm_notAfter(made), issuer != nullptr ? node_days : authority_days, 0,
                   nullptr);
  require(X509_NAME_add_entry_by_NID(X509_get_subject_name(made), NID_commonName, MBSTRING_UTF8,
                                     reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1,
                                     0) == 1);
  require(X509_set_issuer_name(made, X509_get_subject_name(signer)) == 1);
  require(X509_set_pubkey(made, key) == 1);

  X509V3_CTX context{};
  X509V3_set_ctx(&context, signer, made, nullptr, nullptr, 0);
  const auto extend = [&](int kind, const char* value) {
    const std::unique_ptr<X509_EXTENSION, freeing<X509_EXTENSION_free>> extension{
        X509V3_EXT_conf_nid(nullptr, &context, kind, value)};
    require(extension && X509_add_ext(made, extension.get(), -1) == 1);
  };
  extend(NID_subject_key_identifier, "hash");
  if (issuer == nullptr) {
    extend(NID_basic_constraints, "critical,CA:TRUE,pathlen:0");
    extend(NID_key_usage, "critical,keyCertSign");
  } else {
    extend(NID_authority_key_identifier, "keyid,issuer");
    extend(NID_basic_constraints, "critical,CA:FALSE");
    extend(NID_key_usage, "critical,digitalSignature");
    extend(NID_ext_key_usage, "serverAuth,clientAuth");
  }
  require(X509_sign(made, issuer != nullptr ? issuer->key.get() : key, EVP_sha256()) > 0);
  return result;
}

/// Each key is on disk before its certificate, so an interrupted run can be repeated.
class certificate_folder {
 public:
  explicit certificate_folder(fs::path folder) : folder_(std::move(folder)) {
    std::error_code error;
    if (fs::create_directories(folder_, error)) {
      fs::permissions(folder_, fs::perms::owner_all, error);
    }
    if (error) {
      throw failure(fmt::format("cannot create the folder {}", folder_.native()),
                    error.message() + '.', "Choose another with --out.");
    }
    ensure_authority();
    ensure_cluster_key();
  }

  void ensure_node(const std::string& node) {
    identity own{ensure_key(node + ".key"), nullptr};
    const std::string file = node + ".crt";
    if (is_there(folder_ / file)) {
      own.certificate = read_certificate(folder_ / file, "Remove it, and run this again.");
      if (!fault_of(own, node, authority_.certificate.get()) &&
          !expires_soon(own.certificate.get())) {
        return;
      }
    }
    write(file, issue(node, own.key.get(), &authority_).get());
  }

  const std::vector<std::string>& written() const { return written_; }

 private:
  void ensure_authority() {
    const bool has_certificate = is_there(folder_ / "ca.crt");
    if (has_certificate && !is_there(folder_ / "ca.key")) {
      throw usage_failure(fmt::format("{} has ca.crt and no ca.key", folder_.native()),
                          "Only ca.key can sign a certificate that the other nodes accept.",
                          "Run this where the first certificates were made.");
    }
    authority_.key = ensure_key("ca.key");
    if (!has_certificate) {
      authority_.certificate = issue("hihooi cluster authority", authority_.key.get(), nullptr);
      write("ca.crt", authority_.certificate.get());
      return;
    }
    const std::string hint = "Put the right file back, or start anew in an empty folder.";
    authority_.certificate = read_certificate(folder_ / "ca.crt", hint);
    const X509* certificate = authority_.certificate.get();
    if (X509_check_private_key(certificate, authority_.key.get()) != 1) {
      throw usage_failure(
          fmt::format("ca.crt and ca.key in {} do not belong together", folder_.native()), {},
          hint);
    }
    if (X509_cmp_current_time(X509_get0_notAfter(certificate)) <= 0) {
      throw usage_failure(fmt::format("ca.crt in {} has expired", folder_.native()), {},
                          "Remove it, run this again, and copy the new one to every node.");
    }
  }

  void ensure_cluster_key() {
    if (is_there(folder_ / "cluster.key")) return;
    std::array<unsigned char, 32> secret{};
    require(RAND_priv_bytes(secret.data(), secret.size()) == 1);
    write("cluster.key", fmt::format("{:02x}\n", fmt::join(secret, "")));
  }

  key_ptr ensure_key(const std::string& file) {
    if (is_there(folder_ / file)) {
      return read_key(folder_ / file, "Put the right file back, or move this one away.");
    }
    key_ptr key{EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256")};
    const bio_ptr text{BIO_new(BIO_s_mem())};
    require(key && PEM_write_bio_PrivateKey(text.get(), key.get(), nullptr, nullptr, 0, nullptr,
                                            nullptr) == 1);
    write(file, contents_of(text.get()));
    return key;
  }

  static std::string_view contents_of(BIO* memory) {
    char* bytes = nullptr;
    const long size = BIO_get_mem_data(memory, &bytes);
    return {bytes, static_cast<std::size_t>(size)};
  }

  void write(const std::string& file, const X509* certificate) {
    const bio_ptr text{BIO_new(BIO_s_mem())};
    require(PEM_write_bio_X509(text.get(), certificate) == 1);
    write(file, contents_of(text.get()));
  }

  void write(const std::string& file, std::string_view contents) {
    config::write_private_file(folder_ / file, contents);
    written_.push_back(file);
  }

  fs::path folder_;
  identity authority_;
  std::vector<std::string> written_;
};

void check_node_name(const std::string& node) {
  if (!config::is_name(node)) {
    throw usage_failure(fmt::format("{} cannot name a node", config::quote(node)), {},
                        fmt::format("Use {}.", config::name_rule));
  }
  if (node == "ca" || node == "cluster") {
    throw usage_failure(fmt::format("\"{}\" cannot name a node", node),
                        fmt::format("The file {}.key has another use.", node),
                        "Choose another name.");
  }
}

}  // namespace

std::vector<std::string> make_certificates(const fs::path& folder,
                                           const std::vector<std::string>& nodes) {
  std::ranges::for_each(nodes, check_node_name);
  certificate_folder files{fs::absolute(folder)};
  for (const std::string& node : nodes) files.ensure_node(node);
  return files.written();
}

std::vector<std::string> files_of_node(const std::string& node) {
  return {"ca.crt", "cluster.key", node + ".crt", node + ".key"};
}

tls_context load_node_tls(const fs::path& folder, const std::string& node) {
  check_node_name(node);
  const std::string hint =
      fmt::format("Run \"hihooi certificates {}\" where ca.key is, and copy {} into {}.", node,
                  fmt::join(files_of_node(node), ", "), folder.native());
  const fs::path file = folder / (node + ".crt");
  const certificate_ptr authority = read_certificate(folder / "ca.crt", hint);
  identity own{nullptr, read_certificate(file, hint)};
  own.key = read_key(folder / (node + ".key"), hint);
  if (const std::optional<std::string> fault = fault_of(own, node, authority.get())) {
    throw usage_failure(
        fmt::format("node \"{}\" cannot use the certificate {}", node, file.native()), *fault,
        hint);
  }

  tls_context result{SSL_CTX_new(TLS_method()), SSL_CTX_free};
  SSL_CTX* context = result.get();
  require(SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) == 1 &&
          SSL_CTX_use_certificate(context, own.certificate.get()) == 1 &&
          SSL_CTX_use_PrivateKey(context, own.key.get()) == 1 &&
          X509_STORE_add_cert(SSL_CTX_get_cert_store(context), authority.get()) == 1);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_NO_AUTO_CHAIN);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  return result;
}

std::string certified_name(ssl_st* tls) {
  return name_in(SSL_get0_peer_certificate(tls));
}

}  // namespace hihooi::actors

#include "actors/node/certificate_set.hpp"

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <fstream>
#include <sstream>

#include "actors/network/certificates.hpp"
#include "config/failure.hpp"

namespace hihooi::actors {
namespace {

namespace fs = std::filesystem;

std::string digest_of(const fs::path& file) {
  std::ostringstream bytes;
  bytes << std::ifstream{file}.rdbuf();
  return fmt::format("{:016x}", std::hash<std::string>{}(bytes.str()));
}

/// Gives a failure of `load` the place in the file of the key at fault.
template <class Load>
void load_for(const config::configuration& from, const std::string& key, Load load) {
  try {
    load();
  } catch (const failure& error) {
    throw usage_failure(from.place_of(key) + error.what(), error.detail(), error.hint());
  }
}

tls_context load_pair(const config::configuration& from, const std::string& certificate_key,
                      const fs::path& certificate, const std::string& key_key,
                      const fs::path& key) {
  try {
    return make_listener_tls(certificate, key);
  } catch (const failure& error) {
    const bool is_of_key = dynamic_cast<const unusable_key*>(&error) != nullptr;
    throw usage_failure(from.place_of(is_of_key ? key_key : certificate_key) + error.what(),
                        error.detail(), error.hint());
  }
}

void check_authority(const fs::path& file) {
  const tls_context trial{SSL_CTX_new(TLS_client_method()), SSL_CTX_free};
  if (SSL_CTX_load_verify_locations(trial.get(), file.c_str(), nullptr) == 1) return;
  ERR_clear_error();
  throw failure(fmt::format("cannot load the authority's certificate {}", file.native()), {},
                "Name a readable certificate file in PEM format.");
}

}  // namespace

certificate_set::certificate_set(const config::configuration& from, const node_options& node) {
  const config::listen_settings& listen = from.values.listen;
  if (node.roles.contains(role::session) && !listen.tls_certificate.empty()) {
    digests_["listen.tls_certificate"] = digest_of(listen.tls_certificate);
    digests_["listen.tls_key"] = digest_of(listen.tls_key);
    listener = load_pair(from, "listen.tls_certificate", listen.tls_certificate, "listen.tls_key",
                         listen.tls_key);
  }
  if (!node.has_peers) return;
  const config::cluster_settings& peers = from.values.cluster;
  for (const std::string& file : files_of_node(node.name)) {
    digests_["cluster.certificates"] += digest_of(peers.certificates / file);
  }
  load_for(from, "cluster.certificates",
           [&] { cluster = load_node_tls(peers.certificates, node.name); });
  if (peers.etcd.empty()) return;
  if (!node.roles.contains(role::tm) && !node.roles.contains(role::controller)) return;
  record_key_digest_ = digest_of(peers.certificates / "cluster.key");
  if (!peers.etcd_ca.empty()) {
    digests_["cluster.etcd_ca"] = digest_of(peers.etcd_ca);
    load_for(from, "cluster.etcd_ca", [&] { check_authority(peers.etcd_ca); });
  }
  if (!peers.etcd_certificate.empty()) {
    digests_["cluster.etcd_certificate"] = digest_of(peers.etcd_certificate);
    digests_["cluster.etcd_key"] = digest_of(peers.etcd_key);
    load_pair(from, "cluster.etcd_certificate", peers.etcd_certificate, "cluster.etcd_key",
              peers.etcd_key);
  }
}

std::vector<std::string> certificate_set::changes_since(const certificate_set& earlier) const {
  if (record_key_digest_ != earlier.record_key_digest_) {
    throw usage_failure("cluster.key is not the one that this node started with",
                        "It encrypts the cluster's record in etcd.",
                        "Put the earlier file into the folder of cluster.certificates.");
  }
  std::vector<std::string> keys;
  for (const auto& [key, digest] : digests_) {
    if (!earlier.digests_.contains(key) || earlier.digests_.at(key) != digest) keys.push_back(key);
  }
  return keys;
}

void check_database_certificates(const config::configuration& from) {
  const auto check = [&](const std::string& key, const config::database_url& url) {
    if (!url.options.contains("sslcert") && !url.options.contains("sslrootcert")) return;
    load_for(from, key, [&] { const database_tls trial{url.options}; });
  };
  check("primary.url", from.values.primary.url);
  for (const config::replica_settings& replica : from.values.replicas) {
    check("replica." + replica.name, replica.url);
  }
}

}  // namespace hihooi::actors

#pragma once

#include <map>
#include <string>
#include <vector>

#include "actors/node/node.hpp"
#include "actors/session/io/tls.hpp"

namespace hihooi::actors {

/// The certificates that a node uses, as its files had them at one moment.
struct certificate_set {
  /// Loads and checks each. Throws usage_failure, with the line of the key that names the file.
  certificate_set(const config::configuration& from, const node_options& node);

  /// The keys whose files have other contents than in `earlier`. Throws usage_failure if the key
  /// of the cluster's record has.
  std::vector<std::string> changes_since(const certificate_set& earlier) const;

  tls_context listener;  ///< Null without a certificate, or without the session role.
  tls_context cluster;   ///< Null in a process that runs alone.

 private:
  std::map<std::string, std::string> digests_;  ///< By key.
  std::string record_key_digest_;
};

/// Throws as above unless the certificates that the databases' URLs name can be loaded.
void check_database_certificates(const config::configuration& from);

}  // namespace hihooi::actors

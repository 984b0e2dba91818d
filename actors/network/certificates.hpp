#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "actors/session/io/tls.hpp"

// The folder of a cluster's secrets: ca.crt and ca.key, cluster.key, and NAME.crt and NAME.key for
// each node. A certificate's common name is its node's name.
namespace hihooi::actors {

/// Makes whatever the folder lacks for these nodes, and returns the names of the files written.
/// It never replaces a key, and replaces a certificate only if that is invalid or about to expire.
std::vector<std::string> make_certificates(const std::filesystem::path& folder,
                                           const std::vector<std::string>& nodes);

/// The names of the files that one node needs.
std::vector<std::string> files_of_node(const std::string& node);

/// TLS 1.3 as this node, for both ends, with only the cluster's certificates accepted. Throws
/// usage_failure, with the fix, if other nodes would refuse these files.
tls_context load_node_tls(const std::filesystem::path& folder, const std::string& node);

/// The name in the certificate that the other end of a connection has proved.
std::string certified_name(ssl_st* tls);

}  // namespace hihooi::actors

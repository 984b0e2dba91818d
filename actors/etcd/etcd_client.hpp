#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <stop_token>
#include <string>
#include <vector>

#include "config/settings.hpp"

namespace httplib {
class Client;
}

namespace hihooi::actors {

/// A key, as etcd had it at one revision of the whole store.
struct etcd_entry {
  std::uint64_t seen_at = 0;
  std::uint64_t created = 0;  ///< 0 if there is no such key.
  std::uint64_t modified = 0;
  std::uint64_t lease = 0;
  std::string value;
};

/// Holds if the key's revision of that kind is `revision`. Both are 0 for a missing key.
struct etcd_condition {
  enum class kind { created, modified };
  std::string key;
  kind what = kind::created;
  std::uint64_t revision = 0;
};

/// etcd's JSON gateway. Keys are relative to /hihooi/CLUSTER/. For one thread.
///
/// A call tries each member once, from the last that answered, and gives each `patience`. It throws
/// failure if none answers, or on a stop; a change may then still take effect.
class etcd_client {
 public:
  etcd_client(const config::cluster_settings& cluster, std::chrono::milliseconds patience,
              std::stop_token stop = {});
  ~etcd_client();

  /// Connects anew, with the certificates that these settings name. If it throws, nothing changes.
  void use_certificates(const config::cluster_settings& cluster);

  /// Linearizable.
  etcd_entry get(const std::string& key);

  /// Does nothing unless all conditions hold. With a `lease`, the key ends when that does.
  void put_if(const std::vector<etcd_condition>& conditions, const std::string& key,
              const std::string& value, std::uint64_t lease = 0);

  /// Returns once the key is deleted after that revision, or after about a second. Never throws.
  void await_deletion(const std::string& key, std::uint64_t after);

  std::uint64_t grant(std::chrono::seconds lifetime);

  /// How long the lease now lasts, or 0 if it has ended.
  std::chrono::seconds keep_alive(std::uint64_t lease);

  void revoke(std::uint64_t lease);

 private:
  struct member {
    std::string url;
    std::unique_ptr<httplib::Client> http;
  };

  nlohmann::json call(const std::string& path, const nlohmann::json& request);
  nlohmann::json call(member& one, const std::string& path, const std::string& body);
  std::string wire_key(const std::string& key) const;

  std::string prefix_;
  std::chrono::milliseconds patience_;
  std::stop_token stop_;
  std::vector<member> members_;  ///< The last that answered is first.
};

/// The key that the holder of an office has.
inline std::string office_key(const std::string& office) {
  return "offices/" + office;
}

}  // namespace hihooi::actors

#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "config/settings.hpp"

struct ssl_ctx_st;

namespace hihooi::actors {

/// The SQL listener's sockets and certificate. They are opened before anything is changed, so that
/// a port in use stops the start early, and they outlive a restart of the session role.
class listening_sockets {
 public:
  /// Throws a failure with the cause and the fix.
  explicit listening_sockets(const config::listen_settings& settings);

  const std::vector<std::shared_ptr<const int>>& descriptors() const { return descriptors_; }

  /// Null without a certificate.
  ssl_ctx_st* tls() const { return tls_.get(); }

 private:
  std::shared_ptr<ssl_ctx_st> tls_;
  std::vector<std::shared_ptr<const int>> descriptors_;
};

}  // namespace hihooi::actors

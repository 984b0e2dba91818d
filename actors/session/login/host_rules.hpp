#pragma once

#include <span>
#include <string_view>

#include "actors/session/io/socket_address.hpp"
#include "config/settings.hpp"

namespace hihooi::actors {

struct login_attempt {
  socket_address address;
  std::string_view user;
  std::string_view database;
  bool is_encrypted = false;
};

/// The method of the first rule that matches. With no rules it is `password`, and with rules of
/// which none matches, `reject`.
config::host_method method_for(std::span<const config::host_rule> rules,
                               const login_attempt& login);

}  // namespace hihooi::actors

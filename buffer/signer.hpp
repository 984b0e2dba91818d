#pragma once

#include <array>
#include <initializer_list>
#include <memory>
#include <string_view>

struct evp_mac_ctx_st;

namespace hihooi::buffer {

/// HMAC-SHA-256 under one key, for one thread. Setting a key costs more than signing a TState.
class signer {
 public:
  using signature = std::array<char, 32>;

  explicit signer(std::string_view secret);

  /// Signs the pieces as if they were joined.
  signature sign(std::initializer_list<std::string_view> pieces);

 private:
  std::unique_ptr<evp_mac_ctx_st, void (*)(evp_mac_ctx_st*)> context_;
};

}  // namespace hihooi::buffer

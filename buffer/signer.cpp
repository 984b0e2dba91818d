#include "buffer/signer.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include <string>

#include "config/failure.hpp"

namespace hihooi::buffer {
namespace {

void require_success(bool has_succeeded) {
  if (!has_succeeded) throw failure("OpenSSL cannot compute an HMAC-SHA-256");
}

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.empty() ? "" : text.data());
}

}  // namespace

signer::signer(std::string_view secret) : context_(nullptr, EVP_MAC_CTX_free) {
  const std::unique_ptr<EVP_MAC, decltype(&EVP_MAC_free)> hmac{
      EVP_MAC_fetch(nullptr, OSSL_MAC_NAME_HMAC, nullptr), EVP_MAC_free};
  require_success(hmac != nullptr);
  context_.reset(EVP_MAC_CTX_new(hmac.get()));
  std::string digest = "SHA256";
  const std::array settings{
      OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest.data(), 0),
      OSSL_PARAM_construct_end()};
  require_success(context_ && EVP_MAC_init(context_.get(), bytes_of(secret), secret.size(),
                                           settings.data()) == 1);
}

signer::signature signer::sign(std::initializer_list<std::string_view> pieces) {
  require_success(EVP_MAC_init(context_.get(), nullptr, 0, nullptr) == 1);
  for (const std::string_view piece : pieces) {
    require_success(EVP_MAC_update(context_.get(), bytes_of(piece), piece.size()) == 1);
  }
  signature made{};
  std::size_t size = 0;
  require_success(EVP_MAC_final(context_.get(), reinterpret_cast<unsigned char*>(made.data()),
                                &size, made.size()) == 1);
  return made;
}

}  // namespace hihooi::buffer

#include <fmt/format.h>

#include "engines/portable/reads/access.hpp"
#include "engines/portable/registry.hpp"
#include "engines/portable/roles.hpp"

namespace hihooi::engines::portable {
namespace {

class mixed_engine final : public engine {
 public:
  mixed_engine(config::database_url url, std::string_view primary_scheme)
      : url_(std::move(url)), primary_scheme_(primary_scheme) {
    make_source(primary_scheme);  // It refuses an unknown one.
  }

  std::unique_ptr<primary> open_primary(std::stop_token /*stop*/) const override { refuse(); }

  std::unique_ptr<change_stream> open_capture(const resume_point& /*archived*/,
                                              std::stop_token /*stop*/) const override {
    refuse();
  }

  std::unique_ptr<snapshot> open_primary_snapshot(std::stop_token /*stop*/) const override {
    refuse();
  }

  std::unique_ptr<replica> open_replica(std::stop_token stop) const override {
    return portable::open_replica({url_, stop});
  }

  std::unique_ptr<applier> open_applier(std::stop_token stop) const override {
    return portable::open_applier({url_, stop}, primary_scheme_);
  }

  std::unique_ptr<snapshot> open_replica_snapshot(std::stop_token stop) const override {
    return portable::open_replica_snapshot({url_, stop});
  }

  std::unique_ptr<succession> open_succession(std::stop_token stop) const override {
    return portable::open_succession({url_, stop});
  }

  std::shared_ptr<const client_access> clients() const override {
    return make_client_access(url_, primary_scheme_);
  }

 private:
  [[noreturn]] void refuse() const {
    throw failure(fmt::format("{} is not the primary", redacted(url_)));
  }

  config::database_url url_;
  std::string primary_scheme_;
};

}  // namespace

std::shared_ptr<const engine> make_mixed_engine(const config::database_url& replica,
                                                std::string_view primary_scheme) {
  return std::make_shared<mixed_engine>(replica, primary_scheme);
}

}  // namespace hihooi::engines::portable

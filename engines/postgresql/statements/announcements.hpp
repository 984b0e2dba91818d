#pragma once

#include "engines/statement_log.hpp"

namespace hihooi::engines::postgresql::statements {

/// What sessions tell a primary under statement capture.
class announcements : public statement_log {
 public:
  explicit announcements(std::string key) : key_(std::move(key)) {}

  std::optional<std::string> replay_text(
      std::string_view sql, std::span<const routing::parameter> parameters) const override;
  std::string encode(const routing::replay_terms& terms, std::string_view text,
                     std::uint32_t backend_id) const override;
  std::string_view announcement() const override;
  void wake_capture() const override;

 private:
  std::string key_;
};

}  // namespace hihooi::engines::postgresql::statements

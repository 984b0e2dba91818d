#pragma once

#include "engines/statement_log.hpp"

namespace hihooi::engines::postgresql::statements {

/// What sessions tell a primary under statement capture.
class announcements : public statement_log {
 public:
  explicit announcements(std::string key, bool refuses_unrepeatable = true)
      : key_(std::move(key)), refuses_unrepeatable_(refuses_unrepeatable) {}

  bool refuses_unrepeatable() const override { return refuses_unrepeatable_; }

  // drawing.cpp
  std::string_view drawing() const override;
  std::optional<std::vector<std::string>> drawing_arguments(
      const routing::fixing_plan& plan,
      std::span<const routing::parameter> parameters) const override;
  std::optional<std::vector<std::string>> drawn_values(std::string_view answer) const override;

  std::optional<std::string> replay_text(
      std::string_view sql, std::span<const routing::parameter> parameters) const override;
  std::string encode(const routing::replay_terms& terms, std::string_view text,
                     std::uint32_t backend_id) const override;
  std::string_view announcement() const override;
  void wake_capture() const override;

 private:
  std::string key_;
  bool refuses_unrepeatable_;
};

}  // namespace hihooi::engines::postgresql::statements

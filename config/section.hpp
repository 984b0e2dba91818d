#pragma once

#include <toml++/toml.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/failure.hpp"
#include "config/settings.hpp"

namespace hihooi::config {

/// One table of a TOML file, read as typed values. Every mistake throws a usage_failure that begins
/// with the file and line. Each `read` leaves its target as it is if the key is absent.
class section {
 public:
  using key_list = std::vector<std::string>;

  /// Refuses a key that is not among `keys`. The table and the path must outlive the section.
  section(const toml::table& table, const std::filesystem::path& file, std::string title,
          const key_list& keys);

  /// `[key]`
  std::optional<section> child(std::string_view key, const key_list& keys) const;

  /// Each `[[key]]`
  std::vector<section> children(std::string_view key, const key_list& keys) const;

  bool has(std::string_view key) const { return table_->contains(key); }
  void require(std::string_view key, std::string_view example) const;

  void read(std::string_view key, bool& target) const;
  void read(std::string_view key, std::string& target) const;
  void read(std::string_view key, std::vector<std::string>& target) const;
  void read(std::string_view key, std::filesystem::path& target) const;
  void read(std::string_view key, address& target) const;
  void read(std::string_view key, std::size_t& target, std::size_t least, std::size_t most) const;
  void read(std::string_view key, milliseconds& target, milliseconds least) const;

  /// As `is_name` has it.
  void read_name(std::string_view key, std::string& target) const;

  /// The value's place in `choices`, if the key is present.
  std::optional<std::size_t> choice(std::string_view key, const key_list& choices) const;

  /// Unless `needed`, a URL that uses an unset variable gives nothing.
  std::optional<database_url> url(std::string_view key, bool needed) const;

  /// A mistake at the key's line, or at the section's if the key is absent.
  usage_failure mistake(std::string_view key, std::string_view message, std::string detail = {},
                        std::string hint = {}) const;

  /// Says that the key's value is not `expected`, such as "a port".
  usage_failure wrong_value(std::string_view key, std::string_view expected,
                            std::string hint = {}) const;

  /// The path, taken from the file's folder if it is relative.
  std::filesystem::path beside_file(const std::filesystem::path& path) const;

 private:
  const std::string& unexpanded(std::string_view key) const;
  std::string dotted(std::string_view key) const;

  const toml::table* table_;
  const std::filesystem::path* file_;
  std::string title_;
};

}  // namespace hihooi::config

#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::actors {

/// `data_dir`, created if it is missing and locked for this process. Until `keep` is called,
/// destruction undoes a first start: a folder that was missing or empty is so again.
class data_folder {
 public:
  /// Throws failure if it cannot be used, or another hihooi has it.
  explicit data_folder(std::filesystem::path path);
  ~data_folder();
  data_folder(const data_folder&) = delete;
  data_folder& operator=(const data_folder&) = delete;

  void keep() { keep_ = true; }

  const std::filesystem::path& path() const { return path_; }

  /// A path to an entry that fits a socket's address, however long `path` is. It may be valid
  /// only in this process.
  std::filesystem::path short_path(std::string_view name) const;

  /// Creates a subfolder that only we can read, unless it exists.
  std::filesystem::path private_subfolder(std::string_view name) const;

 private:
  void lock();
  void remove_created() const;

  std::filesystem::path path_;
  std::vector<std::filesystem::path> created_;  ///< Innermost first.
  int descriptor_ = -1;
  bool keep_ = true;
};

/// Throws the failure that a `data_folder` would for lack of rights, and creates nothing.
void check_data_folder(const std::filesystem::path& path);

/// Whether a process has it as its `data_folder`.
bool is_in_use(const std::filesystem::path& data_dir);

inline constexpr const char* admin_token_file = "admin.token";

/// The admin API's token, if a start has made one. Throws failure if it cannot be read.
std::optional<std::string> read_admin_token(const std::filesystem::path& data_dir);

/// The same, made now if there is none.
std::string ensure_admin_token(const data_folder& folder);

}  // namespace hihooi::actors

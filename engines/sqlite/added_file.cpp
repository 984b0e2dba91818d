#include "engines/sqlite/connection.hpp"
#include "engines/sqlite/sqlite.hpp"

namespace hihooi::engines::sqlite {
namespace {

namespace fs = std::filesystem;

constexpr const char* file_name = "database.db";

class added_file final : public local_database {
 public:
  explicit added_file(fs::path file) : file_(std::move(file)) {}

  config::database_url url() const override { return {.scheme = "sqlite", .database = file_}; }
  void await_ready(const std::stop_token& /*stop*/) const override {}

 private:
  fs::path file_;
};

}  // namespace

void create_local_database(const config::database_url& /*primary*/, const fs::path& folder,
                           const std::stop_token& stop) {
  const fs::path file = folder / file_name;
  const connection created{file, own_supervision(file, stop), connection::if_missing::create};
}

std::unique_ptr<local_database> open_local_database(const fs::path& folder) {
  return std::make_unique<added_file>(folder / file_name);
}

}  // namespace hihooi::engines::sqlite

#include "actors/controller/saved_state.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "actors/controller/data_folder.hpp"
#include "config/failure.hpp"
#include "config/text_file.hpp"

namespace hihooi::actors {
namespace {

constexpr int state_format = 1;
constexpr const char* state_file = "state.json";

}  // namespace

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(local_login, engine, user, password, database)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(saved_state, paused, repairs, seen, local)

saved_state load_state(const std::filesystem::path& data_dir) {
  const std::filesystem::path path = data_dir / state_file;
  std::error_code error;
  if (!std::filesystem::exists(path, error) && !error) return {};
  try {
    const auto document = nlohmann::json::parse(config::read_text_file(path));
    const int format = document.at("format");
    if (format > state_format) {
      throw failure(
          fmt::format("{} is from a newer hihooi", path.native()),
          fmt::format("Its format is {}, and this version reads {}.", format, state_format),
          "Run the newer version.");
    }
    return document.get<saved_state>();
  } catch (const nlohmann::json::exception&) {
    // The parser's own message may quote the password.
    throw failure(fmt::format("{} is damaged", path.native()),
                  "It records which replicas are paused, and the engine of local databases.",
                  "Restore it or remove it.");
  }
}

void save_state(const std::filesystem::path& data_dir, const saved_state& state) {
  // Keys are written in order, so the format comes first.
  nlohmann::json document = state;
  document["format"] = state_format;
  write_private_file(data_dir / state_file,
                     document.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n");
}

}  // namespace hihooi::actors

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "actors/archiver/restoration.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"
#include "config/values.hpp"
#include "config/variables.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

std::optional<tsid> chosen_tsid(const invocation& call) {
  const std::optional<std::string> text = call.option("tsid");
  if (!text) return std::nullopt;
  const std::optional<std::uint64_t> value = config::parse_count(*text);
  if (!value) {
    throw usage_failure(fmt::format("--tsid is {}, which is no TSID", config::quote(*text)), {},
                        "Give a whole number, as hihooi status shows one.");
  }
  return tsid{*value};
}

actors::restored restore(const invocation& call, const config::database_url& url) {
  const std::optional<tsid> up_to = chosen_tsid(call);
  progress shown{!call.json, "Restoring"};
  return actors::restore_database(
      call.load_configuration().values.data_dir, url, up_to,
      [&](const engines::seed_progress& now) {
        shown.update({"Restoring: " + now.step, share_of(now.bytes_done, now.bytes_total)});
      });
}

exit_code run_restore(const invocation& call) {
  const config::database_url url =
      config::parse_database_url(config::expand_url_variables(call.arguments.at(0)));
  const actors::restored result = restore(call, url);
  if (call.json) {
    print_json({{"database", config::redacted(url)},
                {"seed_tsid", number(result.seed)},
                {"tsid", number(result.last)}});
  } else {
    fmt::print("Restored {} to TSID {}, from the seed at TSID {}.\n", config::redacted(url),
               number(result.last), number(result.seed));
  }
  return exit_code::success;
}

}  // namespace

command restore_command() {
  return {.name = "restore",
          .arguments = {"URL"},
          .summary = "Fill an empty database from the last seed and the archive",
          .example = "hihooi restore postgresql://postgres@127.0.0.1:5440/app --tsid 812",
          .options = {{"", "tsid", "N", "Stop after this commit (default: the last)"}},
          .run = run_restore};
}

}  // namespace hihooi::cmd

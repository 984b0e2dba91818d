#include "config/loader.hpp"

#include <fmt/format.h>

#include "config/sections.hpp"
#include "config/text_file.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

std::string_view line_of(std::string_view text, std::size_t number) {
  for (; number > 1 && text.find('\n') != text.npos; --number) {
    text.remove_prefix(text.find('\n') + 1);
  }
  return text.substr(0, text.find('\n'));
}

toml::table parse_toml(std::string_view text, const std::filesystem::path& file) {
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    const toml::source_position place = error.source().begin;
    std::string_view why = error.description();
    // The parser quotes what it stumbled on.
    if (may_hold_password(line_of(text, place.line))) why = why.substr(0, why.find_first_of(",'"));
    throw usage_failure(
        fmt::format("{}:{}: this line is not valid TOML", file.native(), place.line),
        fmt::format("{} (column {}).", why, place.column),
        R"(Write each setting once, as key = "value" with straight quotes, and \ as \\.)");
  }
}

log_settings read_log(const section& root) {
  log_settings log;
  const auto from = root.child("log", {"format", "level"});
  if (!from) return log;
  if (const auto format = from->choice("format", log_format_names())) {
    log.format = static_cast<log_format>(*format);
  }
  if (const auto level = from->choice("level", {"debug", "info", "warning", "error"})) {
    log.level = static_cast<log_level>(*level);
  }
  return log;
}

std::map<std::string, std::size_t> lines_of(const toml::table& document, const settings& all) {
  std::map<std::string, std::size_t> lines;
  for (const auto& [name, value] : document) {
    lines[std::string{name.str()}] = value.source().begin.line;
    if (!value.is_table()) continue;
    for (const auto& [key, entry] : *value.as_table()) {
      lines[fmt::format("{}.{}", name.str(), key.str())] = entry.source().begin.line;
    }
  }
  for (std::size_t i = 0; i < all.replicas.size(); ++i) {
    const toml::node* entry = document["replica"][i].node();
    lines["replica." + all.replicas[i].name] =
        entry != nullptr ? entry->source().begin.line : lines["diversity"];
  }
  return lines;
}

}  // namespace

std::string configuration::place_of(const std::string& key) const {
  if (file.empty()) return {};
  if (!lines.contains(key)) return fmt::format("{}: ", file.native());
  return fmt::format("{}:{}: ", file.native(), lines.at(key));
}

configuration parse_configuration(std::string_view text, const std::filesystem::path& file,
                                  database_urls urls) {
  const toml::table document = parse_toml(text, file);
  const section root{document,
                     file,
                     "",
                     {"data_dir", "listen", "host_rule", "user", "primary", "replica", "pool",
                      "limits", "routing", "apply", "buffer", "archive", "cluster", "failover",
                      "scaling", "function", "diversity", "log"}};
  settings all;
  all.data_dir = (std::filesystem::absolute(file).parent_path() / all.data_dir).lexically_normal();
  all.cluster.certificates = all.data_dir.parent_path() / "hihooi-certificates";
  root.read("data_dir", all.data_dir);
  read_listener(root, urls, all);
  read_databases(root, urls, all);
  read_tuning(root, all);
  read_cluster(root, all.cluster);
  read_failover(root, all.failover);
  all.scaling = read_scaling(root, urls);
  return {.values = all,
          .local_databases = !root.has("primary"),
          .log = read_log(root),
          .file = std::filesystem::absolute(file),
          .lines = lines_of(document, all)};
}

configuration load_configuration(const std::filesystem::path& file, database_urls urls) {
  if (!file.empty()) return parse_configuration(read_text_file(file), file, urls);
  const std::filesystem::path usual = usual_file;
  // A dangling link is a mistake to report, not a reason to make new databases.
  const bool present = std::filesystem::exists(std::filesystem::symlink_status(usual));
  configuration found = parse_configuration(present ? read_text_file(usual) : "", usual, urls);
  if (!present) found.file.clear();
  return found;
}

}  // namespace hihooi::config

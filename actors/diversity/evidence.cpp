#include "actors/diversity/evidence.hpp"

#include <spdlog/spdlog.h>

#include <condition_variable>
#include <fstream>
#include <nlohmann/json.hpp>
#include <thread>

#include "actors/controller/wall_clock.hpp"
#include "config/private_file.hpp"

namespace hihooi::actors {
namespace {

using nlohmann::json;

constexpr int format_version = 1;
constexpr std::size_t longest_statement = 8'000;
constexpr std::size_t longest_value = 200;
constexpr std::size_t most_parameters = 100;

std::string shortened(const std::string& text, std::size_t longest) {
  return text.size() <= longest ? text : text.substr(0, longest) + "...";
}

json json_of(const engines::twin::cell& value) {
  return value ? json(shortened(*value, longest_value)) : json{};
}

json json_of(const engines::twin::answer& given) {
  json rows = json::array();
  for (const engines::twin::row& values : given.rows) {
    json& cells = rows.emplace_back(json::array());
    for (const engines::twin::cell& value : values) cells.push_back(json_of(value));
  }
  return {{"count", given.count}, {"rows", rows}};
}

json json_of(const mismatch& found) {
  json record{{"time_ms", wall_clock_ms()},
              {"kind", found.kind},
              {"detail", found.detail},
              {"user", found.user},
              {"statement", shortened(found.statement, longest_statement)},
              {"parameters", json::array()},
              {"tables", json::array()},
              {"columns", json::array()},
              {"primary", json_of(found.primary)},
              {"twin", json_of(found.twin)},
              {"right_side", nullptr}};
  for (std::size_t i = 0; i < std::min(found.parameters.size(), most_parameters); ++i) {
    record["parameters"].push_back(json_of(found.parameters[i].value));
  }
  for (const routing::qualified_name& table : found.tables) {
    record["tables"].push_back({{"schema", table.schema}, {"name", table.name}});
  }
  for (const engines::twin::result_column& column : found.columns) {
    record["columns"].push_back(column.name);
  }
  return record;
}

json read_file(const std::filesystem::path& file) {
  std::error_code unknown;
  if (!std::filesystem::exists(file, unknown)) {
    return {
        {"format", format_version}, {"mismatches", json::array()}, {"resolved", 0}, {"total", 0}};
  }
  json read = json::parse(std::ifstream{file}, nullptr, false);
  const auto is_count = [&](const char* name) { return read[name].is_number_unsigned(); };
  const std::string hint = "Move it away, to start with no evidence.";
  if (read.is_object() && is_count("format") && read["format"] > format_version) {
    throw failure(fmt::format("a newer hihooi has written {}", file.native()), {}, hint);
  }
  if (!read.is_object() || !is_count("format") || !is_count("resolved") || !is_count("total") ||
      !read["mismatches"].is_array()) {
    throw failure(fmt::format("{} is damaged, or cannot be read", file.native()), {}, hint);
  }
  return read;
}

}  // namespace

class evidence::log {
 public:
  explicit log(std::filesystem::path path)
      : file_(std::move(path)),
        content_(read_file(file_)),
        writer_([this](const std::stop_token& stop) { keep_writing(stop); }) {}

  template <class Reading>
  auto read(Reading reading) {
    const std::scoped_lock lock{mutex_};
    return reading(std::as_const(content_));
  }

  void change(const std::function<void(json&)>& edit) {
    const std::scoped_lock lock{mutex_};
    edit(content_);
    is_unwritten_ = true;
    changed_.notify_one();
  }

 private:
  void keep_writing(const std::stop_token& stop) {
    std::unique_lock lock{mutex_};
    while (changed_.wait(lock, stop, [this] { return is_unwritten_; })) {
      is_unwritten_ = false;
      const json copy = content_;
      lock.unlock();
      try {
        config::write_private_file(file_,
                                   copy.dump(-1, ' ', false, json::error_handler_t::replace));
      } catch (const failure& error) {
        spdlog::error("a mismatch is not stored: {}", error.one_line());
      }
      lock.lock();
    }
  }

  std::filesystem::path file_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  json content_;
  bool is_unwritten_ = false;
  std::jthread writer_;  ///< Last, so that it ends before what it uses.
};

evidence::evidence(std::filesystem::path file) : log_(std::make_unique<log>(std::move(file))) {}

evidence::~evidence() = default;

std::uint64_t evidence::add(const mismatch& found) {
  json record = json_of(found);
  std::uint64_t id = 0;
  log_->change([&](json& content) {
    id = content["total"].get<std::uint64_t>() + 1;
    content["total"] = record["id"] = id;
    json& records = content["mismatches"];
    if (records.size() >= max_records) records.erase(records.begin());
    records.push_back(std::move(record));
  });
  return id;
}

evidence::tally evidence::count() const {
  return log_->read([](const json& content) {
    const auto total = content.at("total").get<std::uint64_t>();
    return tally{total, total - content.at("resolved").get<std::uint64_t>()};
  });
}

json evidence::records() const {
  return log_->read([](const json& content) { return content.at("mismatches"); });
}

std::vector<routing::qualified_name> evidence::suspect_tables() const {
  std::vector<routing::qualified_name> tables;
  for (const json& record : records()) {
    if (!record.at("right_side").is_null()) continue;
    for (const json& table : record.at("tables")) {
      routing::qualified_name name{table.at("schema"), table.at("name")};
      if (std::ranges::count(tables, name) == 0) tables.push_back(std::move(name));
    }
  }
  return tables;
}

void evidence::resolve(std::uint64_t last, std::string_view right_side) {
  log_->change([&](json& content) {
    content["resolved"] = last;
    for (json& record : content["mismatches"]) {
      if (record["id"] <= last && record["right_side"].is_null()) record["right_side"] = right_side;
    }
  });
}

}  // namespace hihooi::actors

#include "cmd/result_printer.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/output.hpp"
#include "config/strings.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

table_row column_names(const PGresult* result) {
  table_row names;
  for (int column = 0; column < PQnfields(result); ++column) {
    names.emplace_back(PQfname(result, column));
  }
  return names;
}

class text_printer : public result_printer {
 public:
  void copied(std::string_view data) override { fmt::print("{}", data); }

  void finish(const failure* error, std::size_t /*line*/, std::string_view /*sqlstate*/) override {
    if (error != nullptr) print_error(*error, false);
  }
};

class table_printer final : public text_printer {
 public:
  void copied(std::string_view data) override {
    text_printer::copied(data);
    after_copy_ = true;
  }

  void result(PGresult* result, std::size_t /*line*/) override {
    if (std::exchange(after_copy_, false)) return;
    if (PQresultStatus(result) != PGRES_TUPLES_OK) return fmt::print("{}\n", PQcmdStatus(result));
    std::vector<table_row> rows(PQntuples(result));
    for (int row = 0; row < PQntuples(result); ++row) {
      for (int column = 0; column < PQnfields(result); ++column) {
        rows[row].emplace_back(PQgetvalue(result, row, column));
      }
    }
    print_table(column_names(result), rows);
    fmt::print("({} row{})\n", rows.size(), rows.size() == 1 ? "" : "s");
  }

 private:
  bool after_copy_ = false;
};

/// Rows only. As in COPY, NULL is an empty field and the empty string is quoted.
class csv_printer final : public text_printer {
 public:
  void result(PGresult* result, std::size_t /*line*/) override {
    if (PQresultStatus(result) != PGRES_TUPLES_OK) return;
    table_row fields = column_names(result);
    for (std::string& name : fields) name = field_of(name);
    fmt::print("{}\n", fmt::join(fields, ","));
    for (int row = 0; row < PQntuples(result); ++row) {
      for (int column = 0; column < PQnfields(result); ++column) {
        const bool is_null = PQgetisnull(result, row, column) != 0;
        fields[column] = is_null ? "" : field_of(PQgetvalue(result, row, column));
      }
      fmt::print("{}\n", fmt::join(fields, ","));
    }
  }

 private:
  static std::string field_of(std::string_view text) {
    if (!text.empty() && text.find_first_of(",\"\r\n") == text.npos) return std::string{text};
    return config::in_double_quotes(text);
  }
};

class json_printer final : public result_printer {
 public:
  void copied(std::string_view data) override { copied_ += data; }

  void result(PGresult* result, std::size_t line) override {
    json entry{{"line", line}, {"command", PQcmdStatus(result)}};
    if (!copied_.empty()) entry["data"] = std::exchange(copied_, {});
    if (PQresultStatus(result) == PGRES_TUPLES_OK) {
      entry["columns"] = column_names(result);
      json& rows = entry["rows"] = json::array();
      for (int row = 0; row < PQntuples(result); ++row) {
        json& values = rows.emplace_back(json::array());
        for (int column = 0; column < PQnfields(result); ++column) {
          values.push_back(value_of(result, row, column));
        }
      }
    }
    results_.push_back(std::move(entry));
  }

  void finish(const failure* error, std::size_t line, std::string_view sqlstate) override {
    json document{{"results", std::move(results_)}};
    if (error != nullptr) {
      document["error"] = json_of(*error);
      document["error"].update({{"line", line}, {"sqlstate", sqlstate}});
    }
    print_json(document);
  }

 private:
  /// Only integers and booleans leave their text: a JSON reader would round other numbers.
  static json value_of(const PGresult* result, int row, int column) {
    enum : Oid { boolean = 16, int8 = 20, int2 = 21, int4 = 23 };
    if (PQgetisnull(result, row, column) != 0) return nullptr;
    const std::string_view text = PQgetvalue(result, row, column);
    const Oid type = PQftype(result, column);
    if (type == boolean && (text == "t" || text == "f")) return text == "t";
    if (type != int2 && type != int4 && type != int8) return text;
    // An engine with loose types may put anything in an integer column.
    const json number = json::parse(text, nullptr, false);
    return number.is_number_integer() ? number : json(text);
  }

  json results_ = json::array();
  std::string copied_;
};

}  // namespace

std::unique_ptr<result_printer> make_result_printer(std::string_view format) {
  if (format == "table") return std::make_unique<table_printer>();
  if (format == "csv") return std::make_unique<csv_printer>();
  if (format == "json") return std::make_unique<json_printer>();
  throw usage_failure(fmt::format("there is no format {}", config::quote(format)), {},
                      config::suggest(format, {"table", "csv", "json"}));
}

}  // namespace hihooi::cmd

#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

// Messages as pgoutput writes them.
namespace hihooi::engines::postgresql::fixtures {

inline std::string integer(std::uint64_t number, int bytes) {
  std::string text;
  while (bytes-- > 0) text += static_cast<char>(number >> 8 * bytes);
  return text;
}

inline std::string wal_data(const std::string& change) {
  return "w" + std::string(24, '\0') + change;
}

inline std::string relation(int oid, const std::string& schema, const std::string& name,
                            int width) {
  std::string text = "R" + integer(oid, 4) + schema + '\0' + name + '\0' + 'd' + integer(width, 2);
  for (int i = 0; i < width; ++i) {
    text += integer(i == 0 ? 1 : 0, 1) + "c" + std::to_string(i) + '\0' + integer(25, 4) +
            integer(0, 4);
  }
  return wal_data(text);
}

inline std::string tuple(std::vector<std::string> values, std::size_t width) {
  values.resize(width);
  std::string text = integer(width, 2);
  for (const std::string& value : values) {
    text += value.empty() ? "n" : "t" + integer(value.size(), 4) + value;
  }
  return text;
}

inline std::string logged(std::vector<std::string> fields) {
  return wal_data("I" + integer(2, 4) + "N" + tuple(std::move(fields), 11));
}

inline std::vector<std::string> sample_stream() {
  using namespace std::string_literals;
  return {wal_data("B" + std::string(20, '\0')),
          relation(1, "public", "t", 2),
          relation(2, "hihooi", "log", 11),
          wal_data("U" + integer(1, 4) + "K" + tuple({"1"}, 2) + "N" + tuple({"2", "x"}, 2)),
          wal_data("T" + integer(1, 4) + '\0' + integer(1, 4)),
          logged({"statement", "", "DROP OWNED", "", "CREATE TABLE a (); DROP OWNED BY x", "2"}),
          logged({"statement", "", "CREATE INDEX",
                  "SQL statement \"CREATE INDEX CONCURRENTLY ON t (\"c0\")\"\nPL/pgSQL function"}),
          logged({"table", "(public,t)(c0,text)(c1,text)"}),
          logged({"rows", R"((,"a ""b"" \\"))"}),
          wal_data("M\1" + integer(0, 8) + "hihooi\0"s + integer(2, 4) + "42"),
          wal_data("C\0"s + integer(90, 8) + integer(100, 8) + integer(0, 8)),
          "k" + integer(120, 8) + integer(0, 8) + '\0'};
}

}  // namespace hihooi::engines::postgresql::fixtures

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "buffer/tstate.hpp"
#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

/// A parameter of type text[], in its binary form, which needs no escaping.
class text_array {
 public:
  explicit text_array(std::size_t length);

  /// Call it `length` times.
  void append(const buffer::value& element);

  const std::string& bytes() const { return bytes_; }

 private:
  void append_integer(std::uint32_t number);

  std::string bytes_;
};

/// Sends statements without waiting for their answers, preparing each on its first use. The
/// connection may be used directly only after `finish`.
class pipeline {
 public:
  /// How many rows a statement must change, and what to call it if it does not.
  struct expectation {
    std::uint64_t rows = 0;
    std::string action;
  };

  explicit pipeline(connection& database) : database_(database) {}

  void send(const std::string& sql, const std::vector<std::string>& parameters = {});
  void send(const std::string& sql, const std::vector<text_array>& columns, expectation expected);

  /// Has the table's owner run a statement that takes no parameters. It waits for the answer.
  void run_as_owner(const std::string& table, const std::string& sql, const expectation& expected);

  /// Waits for every answer, and then throws the first error or unmet expectation.
  void finish();

  /// Discards the prepared statements.
  void forget();

 private:
  const std::string& prepared(const std::string& sql, const std::vector<Oid>& types);
  void sent(int succeeded, std::optional<expectation> expected = std::nullopt);
  void check_next(const std::optional<expectation>& expected);

  connection& database_;
  std::unordered_map<std::string, std::string> names_;  ///< Of prepared statements, by their SQL.
  bool must_deallocate_ = false;
  std::vector<std::optional<expectation>> awaited_;
};

}  // namespace hihooi::engines::postgresql

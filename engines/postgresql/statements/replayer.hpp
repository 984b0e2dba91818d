#pragma once

#include <cstdint>
#include <string>

#include "buffer/tstate.hpp"
#include "engines/postgresql/pipeline.hpp"

namespace hihooi::engines::postgresql::statements {

/// Runs logged statements on an applier's connection, as their own roles and with triggers and
/// cascades. It throws failure unless they write the rows that they wrote on the primary.
class replayer {
 public:
  replayer(connection& replica, pipeline& out) : replica_(replica), out_(out) {}

  /// Takes a row of `buffer::statement_table()`. Those of one role gather until `flush`.
  void add(const buffer::row_change& row);

  void flush();

  /// After a rollback or a schema change.
  void forget();

 private:
  connection& replica_;
  pipeline& out_;
  bool is_installed_ = false;
  std::string calls_;  ///< The rows of a VALUES list.
  std::string role_;
  std::string salt_;
  std::string settings_;
  bool fires_triggers_ = false;
  std::uint64_t digest_ = 0;
};

}  // namespace hihooi::engines::postgresql::statements

#pragma once

#include <libpq-fe.h>

#include <memory>
#include <string_view>

#include "config/failure.hpp"

namespace hihooi::cmd {

/// Shows what a script's statements give.
class result_printer {
 public:
  virtual ~result_printer() = default;

  /// A statement's rows, or its command tag.
  virtual void result(PGresult* result, std::size_t line) = 0;

  /// A piece of the output of COPY TO STDOUT, before that statement's result.
  virtual void copied(std::string_view data) = 0;

  /// Called last, with the error that stopped the script and its SQLSTATE, if there is one.
  virtual void finish(const failure* error, std::size_t line, std::string_view sqlstate) = 0;
};

/// `format` is `table`, `csv` or `json`. Throws usage_failure for another.
std::unique_ptr<result_printer> make_result_printer(std::string_view format);

}  // namespace hihooi::cmd

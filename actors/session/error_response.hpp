#pragma once

#include <string>

#include "engines/wire/messages.hpp"

// An error is kept as its whole ErrorResponse, so that a database's own can be passed on unchanged.
namespace hihooi::actors {

inline std::string error_response(const wire::report& error) {
  std::string raw;
  wire::write_report(raw, error);
  return raw;
}

inline wire::report report_in(std::string_view error_response) {
  return wire::read_report(wire::message{error_response}.body());
}

/// Whether the server says that it is stopping, has crashed or is starting. An administrator who
/// ends one backend causes the same code as a stop does.
inline bool tells_of_shutdown(const wire::report& report) {
  return report.code == "57P01" || report.code == "57P02" || report.code == "57P03";
}

inline wire::report cancellation() {
  return {"57014", "canceling statement due to user request"};
}

}  // namespace hihooi::actors

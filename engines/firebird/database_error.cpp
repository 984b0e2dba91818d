#include "engines/firebird/database_error.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace hihooi::engines::firebird {
namespace {

/// Firebird's lines, without those that say nothing.
std::string message_of(const ISC_STATUS* status) {
  std::string message;
  std::array<char, 1024> buffer{};
  while (fb_interpret(buffer.data(), buffer.size(), &status) != 0) {
    const std::string_view line = buffer.data();
    if (line == "Dynamic SQL Error" || line.starts_with("SQL error code")) continue;
    message += fmt::format("{}{}", message.empty() ? "" : "; ", line);
  }
  std::ranges::replace(message, '\n', ' ');
  return message;
}

}  // namespace

database_error::database_error(const ISC_STATUS* status) : failure(message_of(status)) {
  std::array<char, FB_SQLSTATE_SIZE> state{};
  fb_sqlstate(state.data(), status);
  sqlstate_ = state.data();
  for (; *status != isc_arg_end; status += *status == isc_arg_cstring ? 3 : 2) {
    if (*status == isc_arg_gds) codes_.push_back(status[1]);
  }
}

bool database_error::has(ISC_STATUS code) const {
  return std::ranges::find(codes_, code) != codes_.end();
}

bool database_error::is_exception(std::string_view name) const {
  return has(isc_except) &&
         std::string_view{what()}.find(fmt::format("; {};", name)) != std::string_view::npos;
}

bool database_error::is_loss() const {
  static constexpr std::array losses{isc_network_error, isc_net_read_err,       isc_net_write_err,
                                     isc_att_shutdown,  isc_shutdown,           isc_shutinprog,
                                     isc_unavailable,   isc_lost_db_connection, isc_bad_db_handle,
                                     isc_bug_check,     isc_connect_reject};
  // A later code may be of another database, which a procedure has called.
  return !codes_.empty() && std::ranges::find(losses, codes_.front()) != losses.end();
}

bool database_error::is_conflict() const {
  return has(isc_deadlock) || has(isc_lock_conflict) || has(isc_lock_timeout) ||
         has(isc_update_conflict);
}

}  // namespace hihooi::engines::firebird

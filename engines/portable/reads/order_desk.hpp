#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>

#include "engines/portable/holdings.hpp"
#include "engines/portable/reads/lookup.hpp"
#include "engines/portable/reads/vetting.hpp"
#include "engines/wire/server_commands.hpp"
#include "engines/wire/server_socket.hpp"

namespace hihooi::engines::portable {

/// Answers one session connection's orders from a mixed replica's store. Each answer comes from one
/// reading transaction, together with the notes that say what is held.
class order_desk {
 public:
  order_desk(config::database_url replica, std::string primary_scheme, wire::server_socket& socket,
             std::stop_token stop);

  /// Sends all but the ReadyForQuery. After sql_error it can take the next.
  void answer(const wire::message& request);

 private:
  void run(const wire::command& own);
  void adopt(const wire::command& own);
  void run(const lookup_order& wanted);
  void run(const vetting_order& wanted);
  void send_rows(const lookup_order& wanted, const lookup& plan, row_cursor& rows);
  void open();
  void follow_notes();
  void send_row(std::string_view value);

  config::database_url url_;
  std::string primary_scheme_;
  wire::server_socket& socket_;
  std::stop_token stop_;
  std::shared_ptr<const source> source_;
  std::stop_source store_stop_;  ///< Follows `stop_`, and also ends a scan that is not wanted.
  std::optional<std::stop_callback<std::function<void()>>> follows_stop_;
  std::unique_ptr<store> store_;

  std::optional<incarnation> reported_;
  std::optional<std::uint64_t> edition_;  ///< Of the next two.
  holdings holdings_;
  std::optional<server_guard> guard_;

  client_settings settings_;
  std::chrono::milliseconds statement_timeout_{};
};

}  // namespace hihooi::engines::portable

#pragma once

#include "engines/wire/server_executor.hpp"
#include "engines/wire/server_socket.hpp"

namespace hihooi::wire {

/// Answers one client's messages, in the simple and the extended protocol.
class server_conversation {
 public:
  server_conversation(server_socket& socket, const query_connection& connection,
                      server_executor& executor, interruption& stop, bool is_typed);

  /// From AuthenticationOk until Terminate.
  void run(std::uint32_t backend_id);

 private:
  void handle(const message& request);
  void query(std::string_view sql);
  void parse(const parse_message& request);
  void bind(const bind_message& request);
  void describe_statement(std::string_view name);
  void describe_portal(const std::string& name);
  void recall_types(std::string_view body);
  void execute(const execute_message& request);
  void close(const target_message& request);
  void ready();

  std::vector<std::string_view> split(std::string_view sql) const;
  std::shared_ptr<server_statement> find_statement(std::string_view name) const;
  std::shared_ptr<server_portal> find_portal(std::string_view name) const;
  void arm();
  void start(server_portal& portal, bool adopts_types);
  void send_bare(char type);
  void send_description(const std::vector<result_column>& columns, const std::vector<bool>& binary);

  /// Returns the command tag, or none if it stopped at `limit`. A limit of 0 is none.
  std::optional<std::string> send_rows(server_portal& portal, std::uint32_t limit);

  server_socket& socket_;
  std::string& out_;
  const query_connection& connection_;
  server_executor& executor_;
  interruption& stop_;
  bool is_typed_;
  server_settings reported_;
  bool skips_until_sync_ = false;
  bool is_idle_ = true;  ///< Nothing has come since ReadyForQuery.
};

}  // namespace hihooi::wire

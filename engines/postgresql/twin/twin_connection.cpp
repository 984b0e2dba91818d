#include <fmt/format.h>

#include "engines/postgresql/client_access.hpp"
#include "engines/postgresql/twin/streamed_rows.hpp"
#include "engines/postgresql/twin/twin.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::postgresql {
namespace {

/// It takes on each client's role and settings. Sessions give it no statement that could change
/// those, and so take the URL's role back.
class twin_connection final : public twin::connection {
 public:
  twin_connection(const config::database_url& url, std::stop_token stop)
      : database_(url, "twin", std::move(stop)), access_(make_client_access(url)) {}

  void prepare(const twin::client_settings& settings) override {
    if (settings.id == in_force_) return;
    in_force_ = 0;
    setting_values values = settings.values;
    values["lock_timeout"] = wire::to_hex("1ms");
    or_explain([&] { database_.run(access_->adopt(values, true)); });
    in_force_ = settings.id;
  }

  void begin() override {
    database_.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ WRITE; SELECT");
    at_begin_ = in_force_;
  }

  twin::outcome run(const twin::statement& next, const twin::row_sink& sink) override {
    if (next.settings) prepare(*next.settings);
    twin::outcome done;
    or_explain([&] {
      done.count = stream_rows(database_, next.sql, next.parameters, sink).rows_affected();
    });
    return done;
  }

  void set_savepoint(std::uint64_t number) override { control("SAVEPOINT", number); }
  void release(std::uint64_t savepoint) override { control("RELEASE", savepoint); }

  void roll_back_to(std::uint64_t savepoint) override {
    control("ROLLBACK TO", savepoint);
    in_force_ = 0;
  }

  void end() override {
    if (PQtransactionStatus(database_.native()) == PQTRANS_IDLE) return;
    database_.run("ROLLBACK");
    in_force_ = at_begin_;
  }

 private:
  void control(std::string_view command, std::uint64_t savepoint) {
    or_explain([&] { database_.run(fmt::format("{} s{}", command, savepoint)); });
  }

  static void or_explain(const std::function<void()>& work) {
    try {
      work();
    } catch (const sql_error& error) {
      if (error.is_lock_timeout() || error.sqlstate().starts_with("40")) {
        throw twin::conflict(error.what());
      }
      const std::string& state = error.sqlstate();
      if (state == "23505" || state == "23P01") throw twin::duplicate_key("it has such a key");
      if (state.starts_with("23")) {
        throw twin::violation(fmt::format("only the twin fails, with SQLSTATE {}", state));
      }
      throw twin::cannot_run(fmt::format("it fails there with SQLSTATE {}", error.sqlstate()));
    }
  }

  postgresql::connection database_;
  std::shared_ptr<const client_access> access_;
  std::uint64_t in_force_ = 0;  ///< The id of its settings, or 0 if that is unknown.
  std::uint64_t at_begin_ = 0;
};

}  // namespace

std::unique_ptr<twin::connection> connect_twin(const config::database_url& url,
                                               std::string_view /*primary_scheme*/,
                                               std::stop_token stop) {
  return std::make_unique<twin_connection>(url, std::move(stop));
}

}  // namespace hihooi::engines::postgresql

#include "engines/portable/reads/order_desk.hpp"

#include <fmt/format.h>

#include "engines/portable/registry.hpp"
#include "engines/wire/query_connection.hpp"
#include "engines/wire/server_settings.hpp"

namespace hihooi::engines::portable {
namespace {

using wire::sql_error;

/// Rows go out in pieces of this size. Until the first has, the primary can take over unseen.
constexpr std::size_t piece_bytes = 1024 * 1024;

}  // namespace

order_desk::order_desk(config::database_url replica, std::string primary_scheme,
                       wire::server_socket& socket, std::stop_token stop)
    : url_(std::move(replica)),
      primary_scheme_(std::move(primary_scheme)),
      socket_(socket),
      stop_(std::move(stop)),
      source_(make_source(primary_scheme_)) {
  open();
}

void order_desk::open() {
  store_.reset();
  store_stop_ = {};
  follows_stop_.emplace(stop_, [source = store_stop_]() mutable { source.request_stop(); });
  store_ = open_store(url_, store_stop_.get_token());
}

void order_desk::answer(const wire::message& request) {
  std::optional<wire::command> own;
  if (request.type() == 'Q') own = wire::parse_command(wire::read_query(request.body()));
  if (own && own->what == wire::command::kind::adopt) return adopt(*own);
  if (!own && request.type() != 'F') throw wire::protocol_error("expected an order");

  store_->begin(store::access::read);
  try {
    if (own) {
      run(*own);
    } else {
      follow_notes();
      std::visit([this](const auto& wanted) { run(wanted); }, read_order(request.body()));
    }
  } catch (const sql_error&) {
    store_stop_.stop_requested() ? open() : store_->rollback();
    throw;
  }
  store_->rollback();
}

void order_desk::run(const wire::command& own) {
  if (own.what != wire::command::kind::incarnation) throw wire::protocol_error("expected an order");
  const std::optional<progress> now = read_progress(*store_);
  reported_ = now ? now->claimed_by : std::nullopt;
  if (reported_) send_row(std::to_string(number(*reported_)));
}

void order_desk::adopt(const wire::command& own) {
  settings_.clear();
  wire::server_settings served{{}, {}};
  for (const wire::assignment& change : own.assignments) {
    settings_[change.name] = change.value.value_or("");
    if (change.name == "statement_timeout") served.set(change, false);
  }
  statement_timeout_ = served.duration("statement_timeout");
}

void order_desk::follow_notes() {
  const std::optional<progress> now = read_progress(*store_);
  if (!now || !now->position || now->is_promoted || now->source != primary_scheme_ || !reported_ ||
      now->claimed_by != reported_) {
    throw sql_error("40001", "the replica is not serving", "Run the statement again.");
  }
  if (edition_ == now->edition) return;
  holdings_ = read_holdings(*store_);
  edition_ = now->edition;
  guard_.reset();
}

void order_desk::run(const lookup_order& wanted) {
  const table* held = holdings_.find(source_->name_of({wanted.table.schema, wanted.table.name}));
  if (held == nullptr || !held->obstacle.empty()) {
    throw sql_error(declined_for_table, fmt::format("table {} is not held{}", wanted.table.name,
                                                    held == nullptr ? "" : ": " + held->obstacle));
  }
  const lookup plan{wanted, *held, presenter_of(primary_scheme_), settings_};
  const std::unique_ptr<row_cursor> rows = store_->scan(*held, plan.equal());
  try {
    send_rows(wanted, plan, *rows);
  } catch (...) {
    // Or else the cursor might read the rest of the table before it ends.
    if (wanted.key.empty()) store_stop_.request_stop();
    throw;
  }
}

void order_desk::send_rows(const lookup_order& wanted, const lookup& plan, row_cursor& rows) {
  wire::interruption limit;
  limit.arm(statement_timeout_, {});
  std::string piece;
  std::uint64_t count = 0;
  const auto is_suspended = [&] { return wanted.max_rows != 0 && count == wanted.max_rows; };
  for (row values; !is_suspended() && rows.next(values); ++count) {
    if (stop_.stop_requested()) limit.cancel();
    if (limit.is_due()) throw limit.error();
    plan.write_row(piece, values);
    if (piece.size() < piece_bytes) continue;
    plan.check_streaming();
    socket_.out() += piece;
    piece.clear();
    socket_.flush();
  }
  if (count == 0) plan.check_absence();
  socket_.out() += piece;
  wire::writer last{socket_.out(), is_suspended() ? 's' : 'C'};
  if (!is_suspended()) last.text(fmt::format("SELECT {}", count));
}

void order_desk::run(const vetting_order& wanted) {
  for (const std::string& sql : wanted.statements) {
    check_query(sql, holdings_.defined);
    // An engine that opens a file keeps its clients within that file.
    if (config::names_a_file(url_)) continue;
    if (!guard_) guard_.emplace(make_engine(url_)->open_primary(stop_)->load_catalog());
    guard_->check(sql);
  }
  send_row(std::to_string(edition_.value()));
}

void order_desk::send_row(std::string_view value) {
  wire::writer{socket_.out(), 'D'}.uint16(1).value(value);
}

}  // namespace hihooi::engines::portable

#include "engines/mariadb/binlog/binlog_decoder.hpp"

#include <fmt/format.h>

#include "engines/mariadb/accounts.hpp"
#include "engines/mariadb/binlog/binlog_statement.hpp"
#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::row_operation;

constexpr std::size_t table_number_bytes = 6;
constexpr std::size_t max_known_tables = 20'000;

/// The binlog has whole seconds. While capture keeps up, our own clock is nearer the truth.
std::int64_t commit_time_us(std::uint64_t logged_s) {
  using namespace std::chrono;
  const microseconds logged = seconds{logged_s};
  const auto now = duration_cast<microseconds>(system_clock::now().time_since_epoch());
  return (now >= logged && now < logged + 2s ? now : logged).count();
}

void require_all_columns(event_reader& in, std::size_t count) {
  const std::string_view present = in.bytes((count + 7) / 8);
  for (std::size_t i = 0; i < count; ++i) {
    if ((present[i / 8] >> (i % 8) & 1) != 0) continue;
    throw unreadable_event("it was logged without binlog_row_image = FULL");
  }
}

/// A replica whose machine is in another zone must fail the statement, not give other times.
void pin_time_zone(connection& server, logged_statement& statement) {
  for (auto& [name, value] : statement.settings) {
    if (name != "time_zone" || value != "'SYSTEM'") continue;
    value = fmt::format("IF(@@system_time_zone = {}, 'SYSTEM', 'that of the primary')",
                        quote_text(server.text("SELECT @@system_time_zone")));
  }
}

}  // namespace

binlog_decoder::binlog_decoder(connection& server, std::uint64_t shift)
    : server_(server), shift_(shift) {
  for (const fields& row :
       server.run("SELECT id, full_collation_name, character_set_name, maxlen "
                  "FROM information_schema.collation_character_set_applicability "
                  "JOIN information_schema.character_sets USING (character_set_name)")) {
    collations_[number_in(row[0])] = {row[1], row[2], number_in(row[3])};
  }
}

std::vector<weighed_piece> binlog_decoder::decode(const log_event& event, log_place place) {
  event_reader in{event.body};
  switch (event.type) {
    case HEARTBEAT_LOG_EVENT: return {};
    case GTID_EVENT:
      if (is_open_) transaction_.add_unrepeatable("A transaction in the binlog has no end.");
      in.bytes(12);
      is_one_statement_ = (in.little(1) & FL_STANDALONE) != 0;
      is_open_ = true;
      break;
    case XID_EVENT: is_open_ = false; break;
    case XA_PREPARE_LOG_EVENT:
      transaction_.roll_back();
      is_open_ = false;
      break;
    case QUERY_EVENT: is_open_ = !on_statement(event) && is_open_; break;
    case TABLE_MAP_EVENT: on_table_map(in); break;
    case WRITE_ROWS_EVENT_V1: on_rows(in, row_operation::insert, place); break;
    case UPDATE_ROWS_EVENT_V1: on_rows(in, row_operation::update, place); break;
    case DELETE_ROWS_EVENT_V1: on_rows(in, row_operation::erase, place); break;
    case ANNOTATE_ROWS_EVENT:
    case BINLOG_CHECKPOINT_EVENT:
    case FORMAT_DESCRIPTION_EVENT:
    case GTID_LIST_EVENT:
    case INTVAR_EVENT:
    case RAND_EVENT:
    case ROTATE_EVENT:
    case START_ENCRYPTION_EVENT:
    case STOP_EVENT:
    case USER_VAR_EVENT: break;
    default:
      transaction_.add_unrepeatable(fmt::format("The binlog has an event of type {}.", event.type));
      is_open_ = is_open_ && !is_one_statement_;
  }
  if (is_open_) return transaction_.take_overflow();
  return transaction_.finish(place.position(shift_), commit_time_us(event.time_s));
}

void binlog_decoder::on_table_map(event_reader in) {
  if (locked_.empty() && tables_.size() > max_known_tables) tables_.clear();
  known_table& known = tables_[in.little(table_number_bytes)];
  in.bytes(2);
  if (known.description != in.rest())
    known = {std::string{in.rest()}, read_table_map(in, collations_)};
  locked_.push_back(known.table.layout);
}

void binlog_decoder::on_rows(event_reader in, row_operation operation, log_place place) {
  const auto known = tables_.find(in.little(table_number_bytes));
  const std::uint64_t flags = in.little(2);
  if (known == tables_.end()) throw unreadable_event("the binlog has rows of an unknown table");
  const logged_table& table = known->second.table;
  const buffer::table_layout& layout = table.layout;
  if (layout.schema == server_.database()) {
    const bool may_cascade =
        operation != row_operation::insert && (flags & NO_FOREIGN_KEY_CHECKS_F) == 0;
    try {
      add_rows(in, table, operation, may_cascade ? std::optional{place} : std::nullopt);
    } catch (const unreadable_event& error) {
      add_note(layout.name, unreadable_note, error.what());
    }
  } else if (layout.schema == own_database && layout.name == "token" &&
             operation == row_operation::insert) {
    in.bytes(3);  // One column, which is present and not NULL.
    transaction_.add(commit_token{in.little(sizeof(commit_token))});
  }
  if ((flags & STMT_END_F) != 0) locked_.clear();
}

void binlog_decoder::add_rows(event_reader in, const logged_table& table, row_operation operation,
                              std::optional<log_place> cascades_at) {
  if (!table.unreadable.empty()) throw unreadable_event(table.unreadable);
  if (in.packed() != table.columns.size()) throw unreadable_event("its rows have other columns");
  require_all_columns(in, table.columns.size());
  if (operation == row_operation::update) require_all_columns(in, table.columns.size());
  while (!in.at_end()) {
    buffer::row_change change{operation};
    if (operation != row_operation::insert) change.before = read_row(in, table);
    if (operation != row_operation::erase) change.after = read_row(in, table);
    if (cascades_at) note_cascades(table.layout, change, *cascades_at);
    transaction_.add(table.layout, std::move(change));
  }
}

void binlog_decoder::note_cascades(const buffer::table_layout& layout,
                                   const buffer::row_change& change, log_place place) {
  if (!cascades_) {
    cascades_.emplace(load_foreign_keys(server_));
    cascades_read_at_ = log_end(server_);
  }
  std::set<std::string> reached = cascades_->reached_by(layout, change);
  // The keys may have changed between this event and our reading them. But the server locks the
  // tables that a statement can cascade to, and logs their descriptions.
  if (place <= cascades_read_at_ && locked_.size() > 1) {
    for (const buffer::table_layout& other : locked_) {
      if (other.schema == layout.schema) reached.insert(other.name);
    }
  }
  for (const std::string& table : reached) add_note(table, cascade_note);
}

void binlog_decoder::add_note(const std::string& table, std::string_view note, std::string text) {
  transaction_.add(
      note_layout(server_.database(), table, note),
      {.operation = row_operation::erase, .before = {{buffer::value_kind::text, std::move(text)}}});
}

bool binlog_decoder::on_statement(const log_event& event) {
  logged_statement statement = read_statement(event_reader{event.body}, event.time_s);
  wire::sql_lexer lexer{statement.text, statement.syntax};
  if (lexer.accept("commit")) return true;
  if (lexer.accept("savepoint")) {
    transaction_.savepoint(wire::lower_case(lexer.next().text()));
  } else if (lexer.accept("rollback to")) {
    transaction_.roll_back_to(wire::lower_case(lexer.next().text()));
  } else if (lexer.accept("rollback")) {
    transaction_.roll_back();
    return true;
  } else if (lexer.accept("xa commit")) {
    transaction_.add_unrepeatable("A prepared XA transaction was committed.");
  } else if (!lexer.accept("xa") && !lexer.accept("begin")) {
    const statement_effect effect = effect_of(statement, server_.database());
    if (effect.what != statement_effect::kind::none) cascades_.reset();
    if (effect.what == statement_effect::kind::repeat) {
      pin_time_zone(server_, statement);
      transaction_.add({std::string{statement_change}, std::move(statement.text),
                        std::move(statement.settings)});
    } else if (effect.what == statement_effect::kind::unrepeatable) {
      transaction_.add_unrepeatable(
          fmt::format("The binlog has a statement ({}) that no replica can repeat.",
                      wire::verb_of(statement.text, statement.syntax)));
    }
    if (effect.changes_accounts) transaction_.add(read_accounts(server_));
  }
  return is_one_statement_;
}

}  // namespace hihooi::engines::mariadb

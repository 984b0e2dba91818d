#include "cmd/script_runner.hpp"

#include <unistd.h>

#include <fmt/format.h>

#include <algorithm>

#include "cmd/progress.hpp"
#include "cmd/script.hpp"
#include "config/text_file.hpp"
#include "config/values.hpp"

namespace hihooi::cmd {
namespace {

using result_pointer = std::unique_ptr<PGresult, decltype(&PQclear)>;

struct statement_error {
  std::string message;
  std::string detail;
  std::string hint;
  std::string sqlstate;
  std::size_t position = 0;  ///< In characters from 1, or 0 if the server gave none.
};

std::string first_line(std::string_view text) {
  return std::string{text.substr(0, text.find('\n'))};
}

statement_error error_of(const PGresult* result) {
  const auto field = [&](int code) -> std::string {
    const char* value = PQresultErrorField(result, code);
    return value == nullptr ? "" : value;
  };
  statement_error error{field(PG_DIAG_MESSAGE_PRIMARY), field(PG_DIAG_MESSAGE_DETAIL),
                        field(PG_DIAG_MESSAGE_HINT), field(PG_DIAG_SQLSTATE),
                        config::parse_count(field(PG_DIAG_STATEMENT_POSITION)).value_or(0)};
  if (error.message.empty()) error.message = first_line(PQresultErrorMessage(result));
  if (error.detail.empty()) error.detail = field(PG_DIAG_CONTEXT);
  return error;
}

std::size_t line_of(const script_statement& statement, std::size_t position) {
  std::size_t line = statement.line;
  for (const char byte : statement.text) {
    const bool continues_character = (byte & 0xC0) == 0x80;
    if (!continues_character && position-- <= 1) break;
    if (byte == '\n') ++line;
  }
  return line;
}

class runner {
 public:
  runner(PGconn* connection, const script_source& source, result_printer& printer,
         bool shows_progress)
      : connection_(connection),
        source_(source),
        script_(source.text, source.hash_begins_comment),
        printer_(printer),
        progress_(shows_progress, source.name) {
    PQsetNoticeProcessor(connection_, show_notice, &progress_);
  }
  ~runner() {
    PQsetNoticeProcessor(connection_, [](void*, const char*) {}, nullptr);
  }

  bool run() {
    while (const auto statement = script_.next(has_standard_strings())) {
      progress_.update(
          {fmt::format("Running {}:{}", source_.name, statement->line),
           share_of(statement->text.data() - source_.text.data(), source_.text.size())});
      const std::optional<statement_error> error = execute(*statement);
      if (!error) continue;
      const std::size_t line = line_of(*statement, error->position);
      const failure worded{fmt::format("{}:{}: {}", source_.name, line, error->message),
                           error->detail, error->hint};
      progress_.print_beside([&] { printer_.finish(&worded, line, error->sqlstate); });
      return false;
    }
    progress_.print_beside([&] {
      if (PQtransactionStatus(connection_) != PQTRANS_IDLE) {
        fmt::print(stderr, "WARNING: {} ends inside a transaction, which is rolled back\n",
                   source_.name);
      }
      printer_.finish(nullptr, 0, {});
    });
    return true;
  }

 private:
  static void show_notice(void* shown, const char* notice) {
    static_cast<progress*>(shown)->print_beside([&] { std::fputs(notice, stderr); });
  }

  bool has_standard_strings() const {
    const char* setting = PQparameterStatus(connection_, "standard_conforming_strings");
    return setting == nullptr || std::string_view{setting} != "off";
  }

  std::optional<statement_error> execute(const script_statement& statement) {
    if (statement.text.starts_with('\\')) return refuse_psql_command(statement.text);
    if (PQsendQuery(connection_, std::string{statement.text}.c_str()) == 0) {
      return statement_error{first_line(PQerrorMessage(connection_))};
    }
    std::optional<statement_error> error;
    while (const result_pointer result{PQgetResult(connection_), PQclear}) {
      switch (PQresultStatus(result.get())) {
        case PGRES_COMMAND_OK:
        case PGRES_TUPLES_OK:
          progress_.print_beside([&] { printer_.result(result.get(), statement.line); });
          break;
        case PGRES_COPY_IN: copy_in(); break;
        case PGRES_COPY_OUT: copy_out(); break;
        case PGRES_EMPTY_QUERY: break;
        default: error = error.value_or(error_of(result.get()));
      }
      if (PQstatus(connection_) == CONNECTION_BAD) {
        return error.value_or(statement_error{"the connection was lost"});
      }
    }
    return error;
  }

  /// pg_dump's guards against backslash commands have nothing to guard here.
  static std::optional<statement_error> refuse_psql_command(std::string_view text) {
    const std::string_view name = text.substr(0, text.find(' '));
    if (name == "\\restrict" || name == "\\unrestrict") return std::nullopt;
    return statement_error{.message = fmt::format("{} is a command of psql, not SQL", name),
                           .hint = "Remove it, or run the script with psql."};
  }

  // A failure to send shows in the statement's next result.
  void copy_in() {
    constexpr std::size_t piece_bytes = 65536;
    std::string input;
    std::string_view data = script_.take_copy_data();
    if (data.empty() && source_.copies_from_input) {
      data = input = config::read_bytes(STDIN_FILENO, "standard input");
    }
    for (std::size_t sent = 0; sent < data.size(); sent += piece_bytes) {
      const std::string_view piece = data.substr(sent, piece_bytes);
      if (PQputCopyData(connection_, piece.data(), static_cast<int>(piece.size())) != 1) break;
    }
    PQputCopyEnd(connection_, nullptr);
  }

  void copy_out() {
    char* data = nullptr;
    for (int size = 0; (size = PQgetCopyData(connection_, &data, 0)) > 0;) {
      const std::unique_ptr<char, decltype(&PQfreemem)> owned{data, PQfreemem};
      progress_.print_beside([&] { printer_.copied({data, static_cast<std::size_t>(size)}); });
    }
  }

  PGconn* connection_;
  const script_source& source_;
  script script_;
  result_printer& printer_;
  progress progress_;
};

}  // namespace

bool run_script(PGconn* connection, const script_source& source, result_printer& printer,
                bool shows_progress) {
  return runner{connection, source, printer, shows_progress}.run();
}

}  // namespace hihooi::cmd

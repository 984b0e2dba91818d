#include <fmt/format.h>

#include "cmd/command.hpp"
#include "cmd/output.hpp"

namespace hihooi::cmd {
namespace {

constexpr const char* opening = R"(.TH HIHOOI 1 "" "hihooi )" HIHOOI_VERSION R"(" "User Commands"
.nh
.ad l
.SH NAME
hihooi \- fresh reads from asynchronous database replicas
.SH SYNOPSIS
.B hihooi
.I COMMAND
.RI [ OPTION ...]
.SH DESCRIPTION
hihooi listens as PostgreSQL does, sends writes to the primary, and copies them to replicas.
It sends a read to a replica only if that replica has every commit that could change the answer.
.PP
To put it before a database, run
.BR init ,
.B check
and
.BR start .
To take it out, run
.BR detach .
.SH OPTIONS
Every command takes these.
.B hihooi \-\-version
shows the version.
)";

constexpr const char* closing = R"(.SH EXIT STATUS
0 is success, 1 a failed operation or a finding, and 2 a wrong call or configuration.
.SH ENVIRONMENT
.TP
.B HIHOOI_CONFIG
The configuration, unless \-\-config names one.
.SH FILES
.TP
.I ./hihooi.toml
The configuration, if no other is named.
.TP
.I /etc/hihooi/hihooi.toml
The service's configuration.
.TP
.I /etc/hihooi/environment
Variables for the service, such as passwords and HIHOOI_OPTIONS.
.TP
.I /var/lib/hihooi
The service's data.
.SH SEE ALSO
The manual in
.IR /usr/share/doc/hihooi ,
which begins with README.md.
)";

/// Text that roff shows as it is, and that can be copied into a shell.
std::string roff(std::string_view text) {
  std::string escaped = text.starts_with('.') ? "\\&" : "";
  for (const char letter : text) {
    switch (letter) {
      case '\\': escaped += "\\e"; break;
      case '-': escaped += "\\-"; break;
      case '\'': escaped += "\\(aq"; break;
      case '~': escaped += "\\(ti"; break;
      default: escaped += letter;
    }
  }
  return escaped;
}

std::string option_entries(const std::vector<option_spec>& options) {
  std::string text;
  for (const option_spec& option : options) {
    const std::string letter = option.letter.empty() ? "" : "-" + option.letter + ", ";
    text += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}.\n", roff(letter + "--" + option.name),
                        roff(option.value), roff(option.help));
  }
  return text;
}

exit_code run_manual(const invocation& call) {
  std::string page = opening + option_entries(all_options({})) + ".SH COMMANDS\n";
  for (const command& each : all_commands()) {
    page += fmt::format(".SS {}\n{}.\n{}.PP\nExample: \\fB{}\\fR\n", roff(call_form(each)),
                        roff(each.summary), option_entries(each.options), roff(each.example));
  }
  print_fact(call.json, "manual", page + closing);
  return exit_code::success;
}

}  // namespace

command manual_command() {
  return {.name = "manual",
          .summary = "Print the manual page, for man to show",
          .example = "hihooi manual | man -l -",
          .run = run_manual};
}

}  // namespace hihooi::cmd

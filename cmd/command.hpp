#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "config/loader.hpp"

namespace hihooi::cmd {

enum class exit_code { success = 0, failed = 1, wrong_call = 2 };

/// A parsed command line.
struct invocation {
  bool json = false;
  std::map<std::string, std::string> options;  ///< By long name. A flag's value is empty.
  std::map<std::string, std::vector<std::string>> lists;  ///< The options that repeat.
  std::vector<std::string> arguments;

  std::optional<std::string> option(const std::string& name) const;

  /// From `--config` or HIHOOI_CONFIG, or else empty.
  std::string configuration_file() const;

  /// From that file, or else the defaults. Throws usage_failure.
  config::configuration load_configuration(
      config::database_urls urls = config::database_urls::optional) const;
};

struct option_spec {
  std::string letter;  ///< Empty if it has only a long name.
  std::string name;
  std::string value;  ///< What the help calls its value. Empty for a flag.
  std::string help;
  bool repeats = false;              ///< Its values are in `invocation::lists`.
  std::vector<std::string> choices;  ///< The values that a shell offers.
};

/// A command as data, from which its parser and its help are made. `run` may throw any failure.
struct command {
  std::string name;  ///< One word, or a group and a word.
  /// What the help calls each. All are required, and a last one that ends in "..." may repeat.
  std::vector<std::string> arguments;
  std::vector<std::string> choices;  ///< What a shell offers for the first argument,
  bool names_a_replica = false;      ///< unless it offers the running cluster's replicas.
  std::string summary;
  std::string example;
  std::vector<option_spec> options;  ///< Besides --config, --json and --help.
  exit_code (*run)(const invocation& call);
};

command start_command();
command init_command();
command check_command();
command reload_command();
command detach_command();
command status_command();
command sql_command();
command explain_command();
command wait_command();
command verify_command();
command replica_list_command();
command replica_pause_command();
command replica_resume_command();
command replica_add_command();
command replica_remove_command();
command replica_rebuild_command();
command replica_set_command();
command diversity_mismatches_command();
command diversity_repair_command();
command promote_command();
command checkpoint_command();
command restore_command();
command certificates_command();
command node_forget_command();
command completion_command();
command manual_command();

std::vector<command> all_commands();

/// Its own, and those that every command has.
std::vector<option_spec> all_options(const command& chosen);

/// Its name and arguments, as the help shows them.
std::string call_form(const command& chosen);

/// The words that can follow `prefix` in a command's name.
std::vector<std::string> continuations(const std::vector<command>& commands,
                                       const std::string& prefix);

/// Runs the command that `words` name, and reports any error.
exit_code run_command_line(const std::vector<command>& commands, std::vector<std::string> words);

}  // namespace hihooi::cmd

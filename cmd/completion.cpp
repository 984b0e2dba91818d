#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <sstream>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

using word_list = std::vector<std::string>;

// Both ask the program itself, and offer files where it has nothing to offer.
constexpr const char* bash_script = R"(_hihooi() {
  mapfile -t COMPREPLY < <("$1" completion bash --line="${COMP_LINE:0:COMP_POINT}" 2>/dev/null)
}
complete -o default -F _hihooi hihooi
)";

constexpr const char* zsh_script = R"zsh(#compdef hihooi
_hihooi() {
  local -a offers
  offers=(${(f)"$($words[1] completion zsh --line="$words[1,CURRENT-1] $PREFIX" 2>/dev/null)"})
  if (($#offers)); then compadd -a offers; else _files; fi
}
if [[ $funcstack[1] == _hihooi ]]; then _hihooi "$@"; else compdef _hihooi hihooi; fi
)zsh";

/// A command line up to the cursor.
struct typed_line {
  std::optional<command> chosen;
  std::string name;  ///< The words of a command's name so far, each followed by a space.
  std::size_t arguments = 0;
  std::optional<option_spec> awaits_value;
  invocation call;
  std::string last;  ///< The word that is being typed.
};

std::vector<option_spec> options_in(const typed_line& line) {
  return all_options(line.chosen.value_or(command{}));
}

void take_word(typed_line& line, const std::string& word, const std::vector<command>& commands) {
  if (const auto option = std::exchange(line.awaits_value, std::nullopt)) {
    line.call.options[option->name] = word;
  } else if (word.starts_with('-')) {
    for (const option_spec& known : options_in(line)) {
      const bool is_named = word == "--" + known.name || word == "-" + known.letter;
      if (is_named && !known.value.empty()) line.awaits_value = known;
    }
  } else if (line.chosen) {
    ++line.arguments;
  } else {
    const auto found = std::ranges::find(commands, line.name + word, &command::name);
    if (found != commands.end()) line.chosen = *found;
    line.name += word + " ";
  }
}

typed_line read_line(const std::string& text, const std::vector<command>& commands) {
  const std::size_t last_begins = text.find_last_of(" \t") + 1;
  typed_line line{.last = text.substr(last_begins)};
  std::istringstream words{text.substr(0, last_begins)};
  std::string word;
  for (words >> word; words >> word;) take_word(line, word, commands);
  return line;
}

word_list replica_names(const invocation& call) {
  word_list names;
  const nlohmann::json status = admin_client{call}.get("status");
  for (const nlohmann::json& replica : status.at("replicas")) names.push_back(replica.at("name"));
  return names;
}

word_list candidates(const typed_line& line, const std::vector<command>& commands) {
  if (line.awaits_value) return line.awaits_value->choices;
  if (line.last.starts_with('-')) {
    word_list names;
    for (const option_spec& option : options_in(line)) names.push_back("--" + option.name);
    return names;
  }
  if (!line.chosen) return continuations(commands, line.name);
  if (line.arguments > 0) return {};
  return line.chosen->names_a_replica ? replica_names(line.call) : line.chosen->choices;
}

exit_code run_completion(const invocation& call) {
  const std::string& shell = call.arguments.front();
  if (shell != "bash" && shell != "zsh") {
    throw usage_failure(fmt::format("there is no completion for {}", config::quote(shell)), {},
                        config::suggest(shell, completion_command().choices));
  }
  const std::optional<std::string> text = call.option("line");
  if (!text) {
    print_fact(call.json, "script", shell == "bash" ? bash_script : zsh_script);
    return exit_code::success;
  }
  const std::vector<command> commands = all_commands();
  const typed_line line = read_line(*text, commands);
  word_list offers = candidates(line, commands);
  std::erase_if(offers, [&](const std::string& offer) { return !offer.starts_with(line.last); });
  if (call.json) {
    print_json({{"offers", offers}});
  } else {
    for (const std::string& offer : offers) fmt::print("{}\n", offer);
  }
  return exit_code::success;
}

}  // namespace

command completion_command() {
  return {.name = "completion",
          .arguments = {"SHELL"},
          .choices = {"bash", "zsh"},
          .summary = "Print the script with which bash or zsh completes these commands",
          .example = "hihooi completion bash >>~/.bash_completion",
          .options = {{"", "line", "TEXT", "Print the words that could end this command line"}},
          .run = run_completion};
}

}  // namespace hihooi::cmd

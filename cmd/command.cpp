#include "cmd/command.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cxxopts.hpp>
#include <nlohmann/json.hpp>

#include "cmd/output.hpp"
#include "config/failure.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

using word_list = std::vector<std::string>;

constexpr const char* general_hint = "See: hihooi --help";

bool has_word(const word_list& words, std::string_view word) {
  return std::ranges::find(words, word) != words.end();
}

/// Removes the first word that is neither an option nor the value of --config.
std::optional<std::string> take_name(word_list& words) {
  for (auto word = words.begin(); word != words.end(); ++word) {
    if (word->starts_with('-') || (word != words.begin() && word[-1] == "--config")) continue;
    std::string name = *word;
    words.erase(word);
    return name;
  }
  return std::nullopt;
}

std::string overview(const std::vector<command>& commands, const std::string& prefix) {
  std::string text =
      "Fresh reads from asynchronous replicas, behind a PostgreSQL listener.\n\n"
      "Usage: hihooi COMMAND [--config FILE] [--json] [OPTION...]\n\nCommands:\n";
  std::string example;
  for (const command& listed : commands) {
    if (!listed.name.starts_with(prefix)) continue;
    text += fmt::format("  {:<22} {}\n", call_form(listed), listed.summary);
    if (example.empty()) example = listed.example;
  }
  return text + fmt::format(
                    "\nExample:\n  {}\n\nEach command has its own --help. --version shows the "
                    "version.\nExit codes: 0 success, 1 a failure or a finding, 2 a wrong call or "
                    "configuration.\n",
                    example);
}

cxxopts::Options parser_of(const command& chosen) {
  cxxopts::Options parser{"hihooi " + call_form(chosen), chosen.summary + ".\n"};
  parser.set_width(100).allow_unrecognised_options();
  for (const option_spec& option : all_options(chosen)) {
    std::shared_ptr<const cxxopts::Value> value = cxxopts::value<std::string>();
    if (option.value.empty()) value = cxxopts::value<bool>();
    parser.add_option("", option.letter, option.name, option.help, value, option.value);
  }
  return parser;
}

cxxopts::ParseResult parse_options(const command& chosen, const word_list& words) {
  std::vector<const char*> pointers{"hihooi"};
  for (const std::string& word : words) pointers.push_back(word.c_str());
  try {
    return parser_of(chosen).parse(static_cast<int>(pointers.size()), pointers.data());
  } catch (const cxxopts::exceptions::exception& error) {
    throw usage_failure("an option is wrong",
                        config::may_hold_password(error.what()) ? "" : error.what(),
                        fmt::format("See: hihooi {} --help", chosen.name));
  }
}

/// SQL that begins with a comment is not an option, although it begins with dashes.
void refuse_if_option(const command& chosen, const std::string& word) {
  const std::string name = word.substr(0, word.find('='));
  if (name.size() < 2 || name[0] != '-' || name.find_first_of(" \n") != std::string::npos) return;
  word_list known;
  for (const option_spec& option : all_options(chosen)) known.push_back("--" + option.name);
  throw usage_failure(fmt::format("{} has no option {}", chosen.name, config::quote(name)), {},
                      config::suggest(name, known));
}

invocation parse_call(const command& chosen, const word_list& words) {
  const cxxopts::ParseResult parsed = parse_options(chosen, words);
  invocation call{.json = parsed["json"].as<bool>(), .arguments = parsed.unmatched()};
  for (const std::string& word : call.arguments) refuse_if_option(chosen, word);
  for (const option_spec& option : all_options(chosen)) {
    if (parsed.count(option.name) == 0) continue;
    if (option.value.empty()) {
      if (parsed[option.name].as<bool>()) call.options[option.name] = "";
    } else if (option.repeats) {
      for (const cxxopts::KeyValue& given : parsed.arguments()) {
        if (given.key() == option.name) call.lists[option.name].push_back(given.value());
      }
    } else if (parsed.count(option.name) > 1) {
      throw usage_failure(fmt::format("--{} is given more than once", option.name));
    } else {
      call.options[option.name] = parsed[option.name].as<std::string>();
    }
  }
  return call;
}

exit_code run(const command& chosen, const word_list& words) {
  const invocation call = parse_call(chosen, words);
  if (call.option("help")) {
    print_fact(call.json, "help",
               fmt::format("{}\nExample:\n  {}\n", parser_of(chosen).help(), chosen.example));
    return exit_code::success;
  }
  if (call.arguments.size() < chosen.arguments.size()) {
    throw usage_failure(
        fmt::format("{} needs {}", chosen.name, chosen.arguments[call.arguments.size()]), {},
        "For example: " + chosen.example);
  }
  const bool takes_more = !chosen.arguments.empty() && chosen.arguments.back().ends_with("...");
  if (call.arguments.size() > chosen.arguments.size() && !takes_more) {
    throw usage_failure(fmt::format("unexpected argument {}",
                                    config::quote(call.arguments[chosen.arguments.size()])),
                        {}, "For example: " + chosen.example);
  }
  return chosen.run(call);
}

exit_code dispatch(const std::vector<command>& commands, word_list words, bool as_json) {
  if (has_word(words, "--version")) {
    as_json ? print_json({{"version", HIHOOI_VERSION}}) : fmt::print("hihooi " HIHOOI_VERSION "\n");
    return exit_code::success;
  }
  if (!words.empty() && words.front() == "help") words.front() = "--help";
  std::string prefix;
  while (const std::optional<std::string> word = take_name(words)) {
    const auto chosen = std::ranges::find(commands, prefix + *word, &command::name);
    if (chosen != commands.end()) return run(*chosen, words);
    const word_list known = continuations(commands, prefix);
    if (!has_word(known, *word)) {
      throw usage_failure(fmt::format("there is no command {}", config::quote(prefix + *word)), {},
                          config::suggest(*word, known));
    }
    prefix += *word + " ";
  }
  if (!has_word(words, "--help") && !has_word(words, "-h")) {
    throw usage_failure(fmt::format("hihooi {}needs a command", prefix),
                        fmt::format("It has {}.", fmt::join(continuations(commands, prefix), ", ")),
                        general_hint);
  }
  print_fact(as_json, "help", overview(commands, prefix));
  return exit_code::success;
}

}  // namespace

std::vector<option_spec> all_options(const command& chosen) {
  std::vector<option_spec> options = chosen.options;
  options.push_back({"", "config", "FILE",
                     "The configuration (default: $HIHOOI_CONFIG, or ./hihooi.toml if any)"});
  options.push_back({"", "json", "", "Print one JSON document"});
  options.push_back({"h", "help", "", "Show this help"});
  return options;
}

std::string call_form(const command& chosen) {
  std::string form = chosen.name;
  for (const std::string& argument : chosen.arguments) form += " " + argument;
  return form;
}

word_list continuations(const std::vector<command>& commands, const std::string& prefix) {
  word_list found;
  for (const command& candidate : commands) {
    if (!candidate.name.starts_with(prefix)) continue;
    const std::string rest = candidate.name.substr(prefix.size());
    const std::string word = rest.substr(0, rest.find(' '));
    if (!has_word(found, word)) found.push_back(word);
  }
  return found;
}

std::optional<std::string> invocation::option(const std::string& name) const {
  const auto found = options.find(name);
  if (found == options.end()) return std::nullopt;
  return found->second;
}

std::string invocation::configuration_file() const {
  if (option("config") == "") throw usage_failure("--config is empty", {}, "Name a file.");
  const char* from_environment = std::getenv("HIHOOI_CONFIG");
  return option("config").value_or(from_environment == nullptr ? "" : from_environment);
}

config::configuration invocation::load_configuration(config::database_urls urls) const {
  return config::load_configuration(configuration_file(), urls);
}

exit_code run_command_line(const std::vector<command>& commands, word_list words) {
  const bool as_json = has_word(words, "--json");
  try {
    const exit_code code = dispatch(commands, std::move(words), as_json);
    if (std::fflush(stdout) != 0) throw failure("cannot write", config::system_reason(errno));
    return code;
  } catch (const usage_failure& error) {
    print_error(error, as_json);
    return exit_code::wrong_call;
  } catch (const failure& error) {
    print_error(error, as_json);
  } catch (const std::exception& error) {
    print_error(failure(error.what()), as_json);
  }
  return exit_code::failed;
}

}  // namespace hihooi::cmd

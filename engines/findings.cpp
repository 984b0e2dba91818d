#include "engines/findings.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace hihooi::engines {

void refuse_for(std::vector<failure> faults) {
  if (!faults.empty()) throw unfit{std::move(faults)};
}

std::string with_statements(std::string_view words, const std::vector<std::string>& statements) {
  std::string hint{words};
  for (const std::string& statement : statements) hint += fmt::format("\n{};", statement);
  return hint;
}

// A name may hold a line break, so a statement ends only at a line's last semicolon.
std::vector<std::string> statements_in(std::string_view hint) {
  std::vector<std::string> statements;
  for (std::size_t start = hint.find('\n'); start != hint.npos && hint.ends_with(';');) {
    const std::size_t end = hint.find(";\n", start);
    statements.emplace_back(hint.substr(start + 1, end == hint.npos ? end : end - start));
    start = end == hint.npos ? end : end + 1;
  }
  return statements;
}

std::string as_sentence(const std::vector<std::string>& items) {
  return fmt::format("{}.", fmt::join(items, ", "));
}

void findings::add(severity level, const failure& told, const std::exception_ptr& cause) {
  const auto says_it = [line = told.one_line()](const finding& earlier) {
    return earlier.told.one_line() == line;
  };
  if (std::ranges::none_of(all_, says_it)) all_.push_back({level, told, cause});
}

bool findings::attempt(const std::function<void()>& check, severity level) {
  try {
    check();
    return true;
  } catch (const unfit& several) {
    for (const failure& fault : several.faults()) add(level, fault);
  } catch (const failure& fault) {
    add(level, fault, std::current_exception());
  }
  return false;
}

void findings::raise() const {
  const auto first = std::ranges::find(all_, severity::error, &finding::level);
  if (first == all_.end()) return;
  if (first->cause) std::rethrow_exception(first->cause);
  throw failure{first->told};
}

}  // namespace hihooi::engines

#include "engines/portable/sql_definitions.hpp"

#include <fmt/format.h>
#include <xxhash.h>

#include <algorithm>
#include <numeric>

#include "engines/portable/spelling.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::portable {
namespace {

std::string reaction_clause(std::string_view event, reaction taken) {
  if (taken == reaction::refuse) return {};
  return fmt::format(" ON {} {}", event, taken == reaction::cascade ? "CASCADE" : "SET NULL");
}

}  // namespace

std::size_t place_of(const table& in, std::string_view column_name) {
  const auto found = std::ranges::find(in.columns, column_name, &column::name);
  if (found == in.columns.end()) {
    throw failure(fmt::format("table {} has no column {}", qualified(in.name), column_name));
  }
  return static_cast<std::size_t>(found - in.columns.begin());
}

std::vector<std::size_t> finding_places(const table& of) {
  std::vector<std::size_t> places(of.key.empty() ? of.columns.size() : of.key.size());
  std::iota(places.begin(), places.end(), 0);
  for (std::size_t i = 0; i < of.key.size(); ++i) places[i] = place_of(of, of.key[i]);
  return places;
}

std::string column_list(const dialect& in, std::span<const std::string> names) {
  std::string list;
  for (const std::string& name : names) list += (list.empty() ? "" : ", ") + in.quote(name);
  return list;
}

std::string column_list(const dialect& in, const table& of) {
  std::string list;
  for (const column& each : of.columns) list += (list.empty() ? "" : ", ") + in.quote(each.name);
  return list;
}

std::string part_name(const dialect& in, const table& owner, std::string_view name) {
  const std::string whole = fmt::format("{}{}{}", qualified(owner.name), '\0', name);
  const std::string mark = fmt::format("_{:010x}", XXH3_64bits(whole.data(), whole.size()) >> 24);
  name = name.substr(0, in.max_name_bytes - mark.size());
  while (!count_characters(name)) name.remove_suffix(1);
  return std::string{name} + mark;
}

std::string index_statement(const dialect& in, const table& on, const index& made, bool unique) {
  return fmt::format("CREATE {}INDEX {} ON {} ({})", unique ? "UNIQUE " : "",
                     in.quote(part_name(in, on, made.name)), in.table(on.name),
                     column_list(in, made.columns));
}

std::string foreign_key_clause(const dialect& in, const table& child, const foreign_key& made) {
  return fmt::format(
      "CONSTRAINT {} FOREIGN KEY ({}) REFERENCES {} ({}){}{}",
      in.quote(part_name(in, child, "fk_" + made.name)), column_list(in, made.columns),
      in.table(made.parent), column_list(in, made.parent_columns),
      reaction_clause("UPDATE", made.on_update), reaction_clause("DELETE", made.on_delete));
}

std::string in_words(const table& owner, const index& part) {
  return fmt::format("the {}index {} on {}", part.is_unique ? "unique " : "", part.name,
                     qualified(owner.name));
}

std::string in_words(const table& owner, const foreign_key& part) {
  return fmt::format("the foreign key {} on {}", part.name, qualified(owner.name));
}

std::string default_in_words(const table& owner, const column& part) {
  return fmt::format("the default of {}.{}", qualified(owner.name), part.name);
}

void check_names(const dialect& in, const table& defined) {
  if (qualified(defined.name).size() > in.max_name_bytes) {
    throw not_held(fmt::format("its name is longer than {} bytes", in.max_name_bytes));
  }
  for (const column& each : defined.columns) {
    if (each.name.size() > in.max_name_bytes) {
      throw refusal(each, fmt::format("a name longer than {} bytes", in.max_name_bytes));
    }
  }
}

void check_key(const table& of, const row& values) {
  for (const std::string& name : of.key) {
    const std::size_t place = place_of(of, name);
    if (values[place].kind == buffer::value_kind::null) {
      throw refusal(of.columns[place], "a NULL, though it is part of the key");
    }
  }
}

void check_found(const table& in, std::uint64_t found, std::uint64_t wanted) {
  if (found == wanted) return;
  throw diverged(fmt::format("A change to table {} found {} rows, and not {}.", qualified(in.name),
                             found, wanted));
}

}  // namespace hihooi::engines::portable

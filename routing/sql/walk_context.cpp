#include "routing/sql/walk_context.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "routing/sql/lexer.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::size_t max_matches = 16;

std::size_t offset_of(node constant) {
  return static_cast<std::size_t>(constant["location"].number());
}

}  // namespace

std::optional<std::size_t> client_text::literal_at(std::size_t offset) const {
  const auto place = std::ranges::lower_bound(survey_.literals, offset, {}, &literal_place::offset);
  if (place == survey_.literals.end() || place->offset != offset) return {};
  return place - survey_.literals.begin();
}

value_source client_text::source_of(node value, key_form form) const {
  if (value.is("ParamRef")) {
    const auto number = static_cast<std::uint32_t>(value["number"].number());
    return {
        .from = value_source::origin::parameter,
        .needs_stated_type = std::ranges::equal_range(survey_.parameter_uses, number).size() > 1,
        .index = number - 1};
  }
  const std::size_t offset = offset_of(value);
  if (!value.is("A_Const") || offset >= sql_.size()) return {};
  // The parser folds a minus sign into the number after it.
  const bool negated = sql_[offset] == '-';
  const auto literal = literal_at(negated ? offset + 1 : offset);
  if (!literal) return {};
  const literal_kind kind = survey_.literals[*literal].kind;
  const bool fits = kind == literal_kind::integer ? form == key_form::integer
                                                  : kind == literal_kind::string && !negated;
  if (!fits) return {};
  return {.from = value_source::origin::literal,
          .negated = negated,
          .index = static_cast<std::uint32_t>(*literal)};
}

std::string client_text::integer_text(node constant) const {
  lexer tokens(sql_.substr(std::min(offset_of(constant), sql_.size())));
  if (!tokens.next().is('-')) return std::to_string(constant["ival"]["ival"].number());
  return fmt::format("-{}", tokens.next().text);
}

void client_text::depend_on(node constant) {
  const auto literal = literal_at(offset_of(constant));
  if (literal && survey_.literals[*literal].kind == literal_kind::string) {
    decisive_literals_.push_back(*literal);
  } else {
    depend_on_all();
  }
}

name_reference name_of(node names) {
  return {names.at(names.size() - 2).text(), names.last().text()};
}

name_reference relation_name_of(node range) {
  return {range["schemaname"].text(), range["relname"].text()};
}

std::vector<const relation_info*> resolve_relation(const walk_context& context, node range) {
  const name_reference name = relation_name_of(range);
  auto matches = context.index.relations(name, context.scope);
  if (!matches.empty() && matches.size() <= max_matches) return matches;
  context.found.is_opaque(matches.empty()
                              ? fmt::format("names the unknown relation {}", name.name)
                              : fmt::format("names {}, which too many schemas hold", name.name));
  return {};
}

}  // namespace hihooi::routing::sql

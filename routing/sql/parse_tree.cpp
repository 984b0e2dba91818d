#include "routing/sql/parse_tree.hpp"

#include <pg_query.h>
#include <rapidjson/document.h>

namespace hihooi::routing::sql {
namespace {

std::string_view text_of(const rapidjson::Value& value) {
  return {value.GetString(), value.GetStringLength()};
}

}  // namespace

node::node(const rapidjson::Value& value, std::string_view field) : value_(&value), field_(field) {
  // A typed node is an object with one member, named after the type. Only types are capitalised.
  if (!value.IsObject() || value.MemberCount() != 1) return;
  const std::string_view name = text_of(value.MemberBegin()->name);
  if (name.empty() || name.front() < 'A' || name.front() > 'Z') return;
  type_ = name;
  value_ = &value.MemberBegin()->value;
  if ((is("List") || is("String")) && size() == 1) value_ = &value_->MemberBegin()->value;
}

node node::operator[](std::string_view field) const {
  if (value_ == nullptr || !value_->IsObject()) return {};
  for (const auto& member : value_->GetObject()) {
    if (text_of(member.name) == field) return {member.value, text_of(member.name)};
  }
  return {};
}

std::size_t node::size() const {
  if (value_ == nullptr) return 0;
  if (value_->IsArray()) return value_->Size();
  return value_->IsObject() ? value_->MemberCount() : 0;
}

node node::at(std::size_t index) const {
  if (index >= size()) return {};
  if (value_->IsArray()) return {value_->Begin()[index], {}};
  const auto& member = value_->MemberBegin()[static_cast<std::ptrdiff_t>(index)];
  return {member.value, text_of(member.name)};
}

std::string_view node::text() const {
  return value_ != nullptr && value_->IsString() ? text_of(*value_) : std::string_view{};
}

int node::number() const {
  return value_ != nullptr && value_->IsInt() ? value_->GetInt() : 0;
}

bool node::flag() const {
  return value_ != nullptr && value_->IsTrue();
}

parse_tree::parse_tree(const std::string& sql)
    : document_(std::make_unique<rapidjson::Document>()) {
  const PgQueryParseResult result = pg_query_parse(sql.c_str());
  if (result.error == nullptr) json_ = result.parse_tree;
  pg_query_free_parse_result(result);
  document_->ParseInsitu<rapidjson::kParseIterativeFlag>(json_.data());
}

parse_tree::~parse_tree() = default;

node parse_tree::statements() const {
  return document_->HasParseError() ? node{} : node{*document_, {}}["stmts"];
}

}  // namespace hihooi::routing::sql

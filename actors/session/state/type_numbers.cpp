#include "actors/session/state/type_numbers.hpp"

#include <algorithm>

namespace hihooi::actors {
namespace {

using type = routing::object_ids::type;

constexpr std::size_t max_known_types = 10'000;

template <class Key>
const type* find_type(const primary_objects& objects, Key type::* field, const Key& wanted) {
  if (!objects.ids) return nullptr;
  const auto found = std::ranges::find(objects.ids->types, wanted, field);
  return found == objects.ids->types.end() ? nullptr : &*found;
}

/// 0 if there is none.
std::uint32_t namesake(const type* original, const primary_objects& objects) {
  if (original == nullptr) return 0;
  const type* found = find_type(objects, &type::qualified_name, original->qualified_name);
  return found == nullptr ? 0 : found->oid;
}

}  // namespace

std::uint32_t type_numbers::show(std::uint32_t own) {
  if (const auto found = shown_.find(own); found != shown_.end()) return found->second;
  // If the client knows another type by this number, it gets one that means nothing to it.
  std::uint32_t known = meant_.contains(own) ? ~own : own;
  while (meant_.contains(known)) --known;
  remember(known, own);
  return known;
}

std::uint32_t type_numbers::mean(std::uint32_t known) {
  if (const auto found = meant_.find(known); found != meant_.end()) return found->second;
  // Drivers that look types up by name do so when they connect.
  const type* looked_up = first_ == primary_ ? nullptr : find_type(*first_, &type::oid, known);
  const std::uint32_t own = looked_up == nullptr ? known : namesake(looked_up, *primary_);
  if (own != 0) remember(known, own);
  return own;
}

void type_numbers::remember(std::uint32_t known, std::uint32_t own) {
  if (meant_.size() >= max_known_types) return;
  meant_.emplace(known, own);
  shown_.emplace(own, known);
}

void type_numbers::move_to(const std::shared_ptr<const primary_objects>& primary) {
  if (!first_) first_ = primary;
  shown_.clear();
  for (auto& [known, own] : meant_) {
    own = namesake(find_type(*primary_, &type::oid, own), *primary);
    shown_.emplace(own, known);
  }
  primary_ = primary;
}

}  // namespace hihooi::actors

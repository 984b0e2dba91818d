#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <memory>

#include "actors/session/backend/oid_translation.hpp"

namespace hihooi::actors {

/// The objects of one primary, as last loaded. Null until they first are.
struct primary_objects {
  std::shared_ptr<const routing::object_ids> ids;
};

/// The OIDs by which one client knows the types that users made.
///
/// They are the primary's until another database takes its place. Drivers remember them, so a
/// client keeps each that it has been shown or has used. Any other type goes by the new primary's
/// OID, which a driver can look up.
class type_numbers {
 public:
  /// The client's number for the primary's.
  std::uint32_t shown(std::uint32_t own) { return own < first_user_oid ? own : show(own); }

  /// The primary's number for the client's, or 0 if it has no such type.
  std::uint32_t meant(std::uint32_t known) { return known < first_user_oid ? known : mean(known); }

  /// False while it needs that primary's objects, and they are not loaded.
  bool can_follow(const std::shared_ptr<const primary_objects>& primary) const {
    return primary == primary_ || primary->ids || meant_.empty();
  }

  /// From now on the primary's numbers are this one's. Requires `can_follow`.
  void follow(const std::shared_ptr<const primary_objects>& primary) {
    if (primary != primary_) move_to(primary);
  }

 private:
  std::uint32_t show(std::uint32_t own);
  std::uint32_t mean(std::uint32_t known);
  void remember(std::uint32_t known, std::uint32_t own);
  void move_to(const std::shared_ptr<const primary_objects>& primary);

  std::shared_ptr<const primary_objects> first_;  ///< At the client's login.
  std::shared_ptr<const primary_objects> primary_;
  absl::flat_hash_map<std::uint32_t, std::uint32_t> shown_;
  absl::flat_hash_map<std::uint32_t, std::uint32_t> meant_;
};

}  // namespace hihooi::actors

#include "actors/session/backend/oid_translation.hpp"

namespace hihooi::actors {

oid_translation::oid_translation(const routing::object_ids& primary,
                                 const routing::object_ids& replica) {
  absl::flat_hash_map<std::pair<table_id, column_id>, column> columns_by_name;
  for (const auto& relation : primary.relations) {
    for (const auto& known : relation.columns) {
      columns_by_name[{relation.id, known.id}] = {relation.oid, known.number};
    }
  }
  for (const auto& relation : replica.relations) {
    for (const auto& own : relation.columns) {
      const auto match = columns_by_name.find(std::pair{relation.id, own.id});
      if (match != columns_by_name.end()) columns_[{relation.oid, own.number}] = match->second;
    }
  }
  absl::flat_hash_map<std::string, std::uint32_t> types_by_name;
  for (const auto& type : primary.types) {
    types_by_name[type.qualified_name] = type.oid;
    embeds_oids_[type.oid] = type.embeds_oids;
  }
  for (const auto& type : replica.types) {
    const auto match = types_by_name.find(type.qualified_name);
    if (match != types_by_name.end()) types_[type.oid] = match->second;
  }
}

bool oid_translation::translate(std::span<wire::column_description> columns) const {
  for (wire::column_description& described : columns) {
    if (described.table_oid >= first_user_oid) {
      const auto match = columns_.find(
          std::pair{described.table_oid, static_cast<std::int16_t>(described.column_number)});
      if (match == columns_.end() && !is_from_other_engine_) return false;
      const column shown = match == columns_.end() ? column{} : match->second;
      described.table_oid = shown.table_oid;
      described.column_number = static_cast<std::uint16_t>(shown.number);
    }
    if (described.type_oid >= first_user_oid) {
      const auto match = types_.find(described.type_oid);
      if (match == types_.end()) return false;
      described.type_oid = match->second;
    }
    if (described.binary && !is_portable_in_binary(described.type_oid)) return false;
  }
  return true;
}

bool oid_translation::is_portable_in_binary(std::uint32_t primary_type) const {
  if (primary_type < first_user_oid) return !is_record_type(primary_type);
  const auto known = embeds_oids_.find(primary_type);
  return known != embeds_oids_.end() && !known->second;
}

}  // namespace hihooi::actors

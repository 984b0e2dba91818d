#include "actors/controller/scaling/fleet.hpp"

#include <spdlog/spdlog.h>

#include "actors/controller/membership.hpp"

namespace hihooi::actors {
namespace {

constexpr std::chrono::seconds drain_patience{60};

/// Whether it is, was or is about to be the primary, or is somebody else's replica.
bool is_claimed(const cluster_record& record, const std::string& name) {
  if (name == record.primary.settings.name || name == record.handover.successor) return true;
  const member* replica = record.find(name);
  return replica != nullptr &&
         (replica->origin != member_origin::policy || replica->is_former_primary());
}

}  // namespace

bool fleet::owns(const cluster_record& record, const std::string& name) const {
  const auto entry = record.provisioned.find(name);
  return entry != record.provisioned.end() && entry->second == source_->kind() &&
         !is_claimed(record, name);
}

void fleet::add() {
  std::string name;
  const cluster_record record = client_.controller().change([&](cluster_record& edited) {
    name = source_->reserve(edited);
    edited.provisioned[name] = source_->kind();
  });
  add_replica(client_, source_->create(name, record, client_.stop()), member_origin::policy);
}

void fleet::remove(const std::string& name) {
  if (owns(client_.current_roles().record, name)) remove_replica(client_, name, drain_patience);
}

void fleet::tidy() {
  const cluster_record record = client_.current_roles().record;
  std::exception_ptr first_failure;
  for (const auto& [name, maker] : record.provisioned) {
    if (!owns(record, name)) {
      spdlog::warn("scaling leaves \"{}\", from the provisioner \"{}\", to the operator", name,
                   maker);
      forget(name);
    } else if (record.find(name) == nullptr) {
      // One that cannot be deleted must not keep the others.
      try {
        client_.controller().require_lead();
        source_->destroy(name, client_.stop());
        forget(name);
        spdlog::info("scaling has released the database of \"{}\"", name);
      } catch (const std::exception&) {
        if (!first_failure) first_failure = std::current_exception();
      }
    }
  }
  if (first_failure) std::rethrow_exception(first_failure);
}

void fleet::forget(const std::string& name) {
  client_.controller().change([&](cluster_record& record) { record.provisioned.erase(name); });
}

}  // namespace hihooi::actors

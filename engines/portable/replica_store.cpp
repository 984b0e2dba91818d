#include "engines/portable/replica_store.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <filesystem>

#include "engines/portable/registry.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::portable {

store& replica_store::operator*() {
  if (!store_) store_ = open_store(url_, stop_);
  return *store_;
}

bool replica_store::exists() const {
  std::error_code unknown;
  return !names_a_file(url_) || std::filesystem::exists(url_.database, unknown);
}

void replica_store::check_folder() const {
  if (::access(std::filesystem::absolute(url_.database).parent_path().c_str(), W_OK) == 0) return;
  throw failure(fmt::format("cannot write the replica \"{}\"", url_.database), {},
                "Create its folder, and let hihooi's user write there.");
}

void replica_store::reopen_file() {
  if (names_a_file(url_)) close();
}

void replica_store::in_transaction(store::access wanted, const std::function<void()>& work) {
  try {
    (*this)->begin(wanted);
    work();
    wanted == store::access::write ? store_->commit() : store_->rollback();
  } catch (...) {
    abandon();
    throw;
  }
}

void replica_store::abandon() noexcept {
  try {
    if (store_) store_->rollback();
  } catch (const std::exception&) {
    store_.reset();
  }
}

std::optional<progress> replica_store::peek() {
  std::optional<progress> found;
  if (exists()) in_transaction(store::access::read, [&] { found = read_progress(**this); });
  return found;
}

progress replica_store::require_seeded() {
  const std::optional<progress> found = read_progress(**this);
  if (found && found->position && !found->is_promoted) return *found;
  throw not_seeded(name());
}

}  // namespace hihooi::engines::portable

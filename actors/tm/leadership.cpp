#include "actors/tm/leadership.hpp"

namespace hihooi::actors::tm_role {

bool may_lead(const std::shared_ptr<const lease>& proof) {
  return proof == nullptr || proof->holds();
}

}  // namespace hihooi::actors::tm_role

#pragma once

#include "engines/portable/reads/presenter.hpp"

namespace hihooi::engines::postgresql {

const portable::presenter& own_presenter();

}  // namespace hihooi::engines::postgresql

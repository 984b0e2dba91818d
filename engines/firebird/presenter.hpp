#pragma once

#include "engines/portable/reads/presenter.hpp"

namespace hihooi::engines::firebird {

const portable::presenter& own_presenter();

}  // namespace hihooi::engines::firebird

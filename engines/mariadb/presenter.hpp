#pragma once

#include "engines/portable/reads/presenter.hpp"

namespace hihooi::engines::mariadb {

const portable::presenter& own_presenter();

}  // namespace hihooi::engines::mariadb

#pragma once

#include "engines/portable/reads/presenter.hpp"

namespace hihooi::engines::sqlite {

const portable::presenter& own_presenter();

}  // namespace hihooi::engines::sqlite

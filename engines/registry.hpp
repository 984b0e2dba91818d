#pragma once

namespace hihooi::engines {

/// Tells `config/` every engine's traits. A program calls it first of all.
void introduce_all();

}  // namespace hihooi::engines

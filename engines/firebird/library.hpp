#pragma once

namespace hihooi::engines::firebird {

/// Call it before any other use of Firebird's library. Unless the variable FIREBIRD names a root,
/// it gives the library a configuration and a lock folder that belong to this user.
void prepare_library();

}  // namespace hihooi::engines::firebird

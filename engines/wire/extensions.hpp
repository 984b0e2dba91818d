#pragma once

#include <string_view>

// What sessions and the wire server add to PostgreSQL's protocol. Clients see none of it.
namespace hihooi::wire {

/// A ParameterStatus in the greeting, with a digest of the connection's `login_rights`, if any.
inline constexpr std::string_view rights_parameter = "hihooi.login_rights";

/// A kind of Describe that tells the server how the client will read a portal's rows. The portal's
/// name and the body of a RowDescription follow it, and its answer is NoData.
inline constexpr char recall_types_kind = 'R';

}  // namespace hihooi::wire

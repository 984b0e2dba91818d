#pragma once

#include <caf/io/basp_broker.hpp>
#include <caf/io/scribe.hpp>
#include <memory>

#include "actors/network/tls_connection.hpp"

namespace hihooi::actors {

/// Carries the broker's bytes over an established connection. Closing it drops what the socket
/// cannot take at once, so a peer that is cut off holds nothing up.
caf::io::scribe_ptr make_tls_scribe(caf::io::basp_broker& broker,
                                    std::shared_ptr<tls_connection> connection);

}  // namespace hihooi::actors

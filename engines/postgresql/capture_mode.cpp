#include "engines/postgresql/capture_mode.hpp"

#include "config/capture.hpp"

namespace hihooi::engines::postgresql {

const capture_mode& capture_mode_of(const config::database_url& url) {
  return config::captures_statements(url) ? journal_mode() : logical_mode();
}

}  // namespace hihooi::engines::postgresql

#include "engines/mariadb/presenter.hpp"

#include <fmt/format.h>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using portable::column;
using portable::kind;
using portable::result_field;

class mariadb_presenter final : public portable::presenter {
 public:
  std::string obstacle(const column& of, const result_field& as,
                       const portable::client_settings& settings) const override {
    if (of.type.what != kind::real32 && of.type.what != kind::real64) {
      return presenter::obstacle(of, as, settings);
    }
    return fmt::format("the primary prints the floats of column {} in its own way", of.name);
  }

  /// A time shows as many digits as its column declares.
  void write(wire::writer& out, const column& of, const result_field& as,
             std::string spelling) const override {
    if (has_clock_time(of.type.what)) {
      spelling.resize(spelling.find('.') + (of.type.scale == 0 ? 0 : of.type.scale + 1));
    }
    presenter::write(out, of, as, std::move(spelling));
  }

  std::string full_access_query(const config::database_url& primary) const override {
    return fmt::format(
        "SELECT 1 FROM (SELECT grantee, privilege_type FROM information_schema.user_privileges "
        "UNION ALL SELECT grantee, privilege_type FROM information_schema.schema_privileges "
        "WHERE BINARY table_schema = {}) AS granted WHERE privilege_type = 'SELECT' AND "
        "BINARY grantee = CONCAT('''', REPLACE(CURRENT_USER(), '@', '''@'''), '''')",
        quote_text(primary.database));
  }
};

}  // namespace

const portable::presenter& own_presenter() {
  static const mariadb_presenter only;
  return only;
}

}  // namespace hihooi::engines::mariadb

#include "engines/sqlite/presenter.hpp"

#include <fmt/format.h>

#include "engines/sqlite/client/client_query.hpp"
#include "engines/wire/server_values.hpp"

namespace hihooi::engines::sqlite {
namespace {

using portable::column;
using portable::kind;
using portable::result_field;
using wire::sql_type;

class sqlite_presenter final : public portable::presenter {
 public:
  /// A result's type follows its values, unless all of them fit the declared one.
  std::string obstacle(const column& of, const result_field& as,
                       const portable::client_settings& settings) const override {
    const sql_type declared = type_of(of.declared.empty() ? nullptr : of.declared.c_str(), {});
    const bool is_fixed = (declared == sql_type::unknown ? sql_type::text : declared) ==
                          wire::type_with_oid(as.type_oid);
    // A decimal is kept as an integer or as a float, and the two print differently.
    if (is_fixed && of.type.what != kind::decimal) return presenter::obstacle(of, as, settings);
    return fmt::format("column {} has the type {}", of.name, of.declared);
  }

  void write(wire::writer& out, const column& of, const result_field& as,
             std::string spelling) const override {
    if (of.type.what == kind::real64) spelling = wire::spell_real(wire::read_real(spelling));
    presenter::write(out, of, as, std::move(spelling));
  }

  std::string full_access_query(const config::database_url& /*primary*/) const override {
    return "SELECT 1";
  }
};

}  // namespace

const portable::presenter& own_presenter() {
  static const sqlite_presenter only;
  return only;
}

}  // namespace hihooi::engines::sqlite

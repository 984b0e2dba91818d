#include "engines/postgresql/presenter.hpp"

#include <fmt/format.h>

#include <charconv>

#include "engines/postgresql/number_output.hpp"

namespace hihooi::engines::postgresql {
namespace {

using portable::client_settings;
using portable::column;
using portable::kind;
using portable::result_field;

constexpr std::uint32_t jsonb_oid = 3802;
constexpr char jsonb_version = 1;

bool is_jsonb(const column& of, const result_field& as) {
  return of.type.what == kind::json && as.type_oid == jsonb_oid;
}

/// The setting, if any, under which values of this kind print otherwise than they do here.
std::string_view unfit_setting(kind what, const client_settings& settings) {
  const auto value = [&](std::string_view name) {
    const auto found = settings.find(name);
    return found == settings.end() ? std::string_view{} : std::string_view{found->second};
  };
  const bool has_date = what == kind::date || what == kind::timestamp || what == kind::instant;
  if (has_date && !value("datestyle").starts_with("ISO")) return "DateStyle";
  const std::string_view zone = value("timezone");
  if (what == kind::instant && zone != "UTC" && zone != "Etc/UTC" && zone != "GMT") {
    return "TimeZone";
  }
  if (what == kind::bytes && value("bytea_output") != "hex") return "bytea_output";
  const std::string_view digits = value("extra_float_digits");
  const bool is_shortest = digits == "1" || digits == "2" || digits == "3";
  return (what == kind::real32 || what == kind::real64) && !is_shortest ? "extra_float_digits" : "";
}

template <class Real>
std::string reprint(const std::string& spelling) {
  Real number = 0;
  std::from_chars(spelling.data(), spelling.data() + spelling.size(), number);
  return print_real(number);
}

class postgresql_presenter final : public portable::presenter {
 public:
  std::string obstacle(const column& of, const result_field& as,
                       const client_settings& settings) const override {
    if (is_jsonb(of, as)) return {};
    const std::string_view setting = as.is_binary ? "" : unfit_setting(of.type.what, settings);
    if (setting.empty()) return presenter::obstacle(of, as, settings);
    return fmt::format("{} changes how column {} is printed", setting, of.name);
  }

  void write(wire::writer& out, const column& of, const result_field& as,
             std::string spelling) const override {
    const kind what = of.type.what;
    if (is_jsonb(of, as)) {
      out.value(as.is_binary ? jsonb_version + spelling : spelling);
    } else if (what == kind::decimal && as.is_binary) {
      out.value(send_numeric(spelling));
    } else if (what == kind::real32 && !as.is_binary) {
      out.value(reprint<float>(spelling));
    } else if (what == kind::real64 && !as.is_binary) {
      out.value(reprint<double>(spelling));
    } else {
      if (has_clock_time(what)) spelling = portable::with_shortest_fraction(std::move(spelling));
      presenter::write(out, of, as, std::move(spelling));
    }
  }

  bool text_may_hold_nul() const override { return false; }

  std::string full_access_query(const config::database_url& /*primary*/) const override {
    return "SELECT 1 FROM pg_catalog.pg_roles WHERE rolname OPERATOR(pg_catalog.=) current_user "
           "AND (rolsuper OR rolbypassrls AND pg_catalog.pg_has_role("
           "'pg_read_all_data'::pg_catalog.name, 'USAGE'::pg_catalog.text))";
  }
};

}  // namespace

const portable::presenter& own_presenter() {
  static const postgresql_presenter only;
  return only;
}

}  // namespace hihooi::engines::postgresql

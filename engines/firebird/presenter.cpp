#include "engines/firebird/presenter.hpp"

#include <fmt/format.h>

#include <charconv>
#include <cmath>

#include "engines/firebird/own_objects.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::kind;

template <class Real>
std::string reprint(const std::string& spelling) {
  Real number = 0;
  std::from_chars(spelling.data(), spelling.data() + spelling.size(), number);
  return std::isfinite(number) ? fmt::format("{}", number) : spelling;
}

class firebird_presenter final : public portable::presenter {
 public:
  void write(wire::writer& out, const portable::column& of, const portable::result_field& as,
             std::string spelling) const override {
    const kind what = of.type.what;
    if (what == kind::real32) spelling = reprint<float>(spelling);
    if (what == kind::real64) spelling = reprint<double>(spelling);
    if (has_clock_time(what)) spelling = portable::with_shortest_fraction(std::move(spelling));
    presenter::write(out, of, as, std::move(spelling));
  }

  std::string full_access_query(const config::database_url& primary) const override {
    if (config::names_a_file(primary)) return "SELECT 1 FROM RDB$DATABASE";
    return is_administrator_query;
  }
};

}  // namespace

const portable::presenter& own_presenter() {
  static const firebird_presenter only;
  return only;
}

}  // namespace hihooi::engines::firebird

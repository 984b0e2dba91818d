#pragma once

#include <map>
#include <string>
#include <string_view>

#include "config/database_url.hpp"
#include "engines/portable/model.hpp"
#include "engines/portable/reads/orders.hpp"
#include "engines/wire/codec.hpp"

namespace hihooi::engines::portable {

/// A client's settings on the primary, by their names in lower case.
using client_settings = std::map<std::string, std::string, std::less<>>;

/// How an engine, as the primary, shows values to its clients. By default it does so as the wire
/// server does, with the portable spelling as its own.
class presenter {
 public:
  virtual ~presenter() = default;

  /// Why `write` might differ from the primary for some value, in a few words. Empty if it cannot.
  virtual std::string obstacle(const column& of, const result_field& as,
                               const client_settings& settings) const;

  /// Appends one value of a DataRow. Throws sql_error for a value that would make the primary
  /// choose another type.
  virtual void write(wire::writer& out, const column& of, const result_field& as,
                     std::string spelling) const;

  virtual bool text_may_hold_nul() const { return true; }

  /// A query that gives a row only to a client that may read every row of every table.
  virtual std::string full_access_query(const config::database_url& primary) const = 0;
};

/// Throws usage_failure for an unknown scheme.
const presenter& presenter_of(std::string_view primary_scheme);

bool has_clock_time(kind what);

/// A time or a timestamp with no zeros at the end of its fraction, and no bare point.
std::string with_shortest_fraction(std::string spelling);

}  // namespace hihooi::engines::portable

#include <catch2/catch.hpp>

#include "engines/portable/reads/lookup.hpp"
#include "engines/portable/reads/vetting.hpp"
#include "engines/postgresql/number_output.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::portable {
namespace {

using routing::key_form;

/// The SQLSTATE that it throws, or "fine".
template <class Work>
std::string outcome(Work work) {
  try {
    work();
    return "fine";
  } catch (const wire::sql_error& error) {
    return error.as_report().code;
  }
}

TEST_CASE("an order reads back, and no part of one does") {
  const order wanted =
      GENERATE(order{lookup_order{
                   {"s", "t"}, true, {{"a", 23, true}}, {{"k", key_form::text, {"\0'", 2}}}, 5}},
               order{vetting_order{{"SELECT 1", ""}}});
  std::string message;
  write_order(message, wanted);
  const std::string_view body = wire::message{message}.body();
  CHECK(read_order(body) == wanted);
  for (std::size_t size = 0; size < body.size(); ++size) {
    CHECK_THROWS_AS(read_order(body.substr(0, size)), wire::protocol_error);
  }
}

TEST_CASE("a lookup is declined wherever the primary might differ") {
  const table held{.columns = {{"Id", {kind::integer, 16}, "integer"},
                               {"code", {kind::text}, "text"},
                               {"name", {kind::text}, "text", true, "nocase"}}};
  const auto attempt = [&](std::vector<result_field> fields, std::vector<key_part> key) {
    const lookup_order wanted{{}, true, std::move(fields), std::move(key)};
    return outcome([&] { lookup{wanted, held, presenter_of("sqlite"), {}}.check_absence(); });
  };
  CHECK(attempt({{"id", 20}}, {{"id", key_form::integer, "-32768"}}) == "fine");
  CHECK(attempt({{"id", 25}}, {}) == declined_for_fields);
  CHECK(attempt({{"absent", 25}}, {}) == declined_for_fields);
  CHECK(attempt({}, {{"name", key_form::text, "a"}}) == declined_for_fields);
  CHECK(attempt({}, {{"code", key_form::integer, "1"}}) == declined_for_fields);
  CHECK(attempt({}, {{"id", key_form::integer, "32768"}}) == declined_for_value);
  CHECK(attempt({}, {{"code", key_form::text, "é"}}) == declined_for_value);

  const lookup_order wanted{.fields = {{"code", 25}}};
  const lookup all{wanted, held, presenter_of("sqlite"), {}};
  std::string out;
  const row with_nul{{}, {buffer::value_kind::text, {"a\0", 2}}, {}};
  CHECK(outcome([&] { all.write_row(out, with_nul); }) == declined_for_value);
}

TEST_CASE("only one query of held tables is run by name") {
  const schema defined{.tables = {{.name = {{}, "Place"}, .obstacle = "a point"},
                                  {.name = {"old", "item"}, .obstacle = "a point"},
                                  {.name = {{}, "item"}}}};
  const auto attempt = [&](std::string_view sql) {
    return outcome([&] { check_query(sql, defined); });
  };
  CHECK(attempt("/* ; */ SELECT 'place;' FROM item;") == "fine");
  CHECK(attempt("SELECT * FROM \"place\"") == "42P01");
  CHECK(attempt("SELECT * FROM \"old.item\"") == "42P01");
  CHECK(attempt("SELECT 1; SELECT 2") == "25006");
  CHECK(attempt("PRAGMA query_only = off") == "25006");
}

TEST_CASE("numbers are sent as PostgreSQL sends them") {
  using postgresql::print_real;
  CHECK(print_real(1e23) == "9.999999999999999e+22");
  CHECK(print_real(1e15) == "1e+15");
  CHECK(print_real(1e14) == "100000000000000");
  CHECK(print_real(-0.0) == "-0");
  CHECK(print_real(0.0001) == "0.0001");
  CHECK(print_real(0.00001) == "1e-05");
  CHECK(print_real(1e6F) == "1e+06");
  CHECK(wire::to_hex(postgresql::send_numeric("-10000.00")) == "00010001400000020001");
  CHECK(wire::to_hex(postgresql::send_numeric("0.00001")) == "0001fffe0000000503e8");
}

}  // namespace
}  // namespace hihooi::engines::portable

#include "routing/permit_book.hpp"

#include <catch2/catch.hpp>

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;

constexpr time_point start{1h};
constexpr session_id session{1};

TEST_CASE("the primary is quiet only in a handover, once earlier TMs' permits have lapsed") {
  permit_book permits{start + 2s};
  CHECK_FALSE(permits.is_quiet(start + 2s));
  permits.begin_handover(5);
  CHECK_FALSE(permits.knows_all(start + 1s));
  CHECK_FALSE(permits.is_quiet(start + 1s));
  CHECK(permits.is_quiet(start + 2s));
}

TEST_CASE("a permit counts until it lapses, though its session has gone") {
  permit_book permits{start};
  permits.grant(session, start + 2s);
  permits.begin_handover(5);
  permits.session_ended(session);
  permits.prune(start + 1s);
  CHECK_FALSE(permits.is_quiet(start + 1s));
  CHECK(permits.is_quiet(start + 2s));
}

TEST_CASE("a yield counts only for the handover whose view it names") {
  permit_book permits{start};
  permits.begin_handover(5);
  permits.grant(session, start + 2s);
  permits.yielded(session, 4);
  CHECK_FALSE(permits.is_quiet(start));
  permits.yielded(session, 6);
  permits.grant(session, start + 3s);
  CHECK(permits.is_quiet(start));
  permits.call_off_handover();
  permits.begin_handover(8);
  CHECK_FALSE(permits.is_quiet(start));
}

TEST_CASE("the session in the TM's process must yield or end") {
  permit_book permits{start};
  permits.grant_for_life(session);
  permits.begin_handover(5);
  CHECK_FALSE(permits.is_quiet(start + 24h));
  GENERATE(true, false) ? permits.yielded(session, 5) : permits.session_ended(session);
  CHECK(permits.is_quiet(start));
}

}  // namespace
}  // namespace hihooi::routing

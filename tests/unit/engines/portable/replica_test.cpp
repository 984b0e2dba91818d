#include <fmt/format.h>
#include <unistd.h>

#include <catch2/catch.hpp>
#include <filesystem>

#include "engines/portable/caretaker.hpp"
#include "engines/portable/outdated.hpp"
#include "engines/portable/registry.hpp"
#include "engines/portable/seed.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::value_kind;
using Catch::Contains;
using contents_kind = replica_contents::kind;

/// A SQLite file that holds one table of a PostgreSQL primary, at TSID 5.
struct seeded_file {
  seeded_file() {
    const std::unique_ptr<replica> target = mixed->open_replica({});
    load(*target, "ours");
    target->finish_seed(at(5));
  }
  ~seeded_file() {
    for (const char* suffix : {"", "-shm", "-wal"}) ::unlink((url.database + suffix).c_str());
  }
  seeded_file(const seeded_file&) = delete;
  seeded_file& operator=(const seeded_file&) = delete;

  static void load(replica& target, const std::string& cluster_id) {
    seed_writer seed{seed_engine_name};
    seed.add(cluster_id);
    seed.add("postgresql");
    seed.add(encode(holdings{{{{.name = {.name = "gauge"}, .columns = {{"x", {kind::real64}}}}}}}));
    seed.add({});
    seed.finish();
    target.seed([&] { return seed.take(); }, [](const seed_progress&) {});
  }

  static replica_position at(std::uint64_t id, std::uint64_t leader = 2) {
    return {history_id{1}, epoch{leader}, tsid{id}};
  }

  static std::vector<buffer::tstate_part> insertion(const char* spelling) {
    const buffer::row_change change{.after = {{value_kind::text, spelling}}};
    return {{.content = {{{"public", "gauge", {{"x"}}}}, {change}}}};
  }

  std::uint64_t rows() const { return mixed->open_replica_snapshot({})->digests().at(0).rows; }
  replica_contents inspect() const { return mixed->open_replica({})->inspect(); }
  bool holds_all() const { return open_caretaker(url, {})->unheld().empty(); }

  const config::database_url url{
      .scheme = "sqlite",
      .database = std::filesystem::temp_directory_path() / fmt::format("mixed-{}.db", getpid())};
  const std::shared_ptr<const engine> mixed = make_replica_engine(url, "postgresql");
};

TEST_CASE_METHOD(seeded_file, "a table is given up together with the position", "[mixed]") {
  const std::unique_ptr<applier> writer = mixed->open_applier({});
  writer->apply(insertion("NaN"), true);
  CHECK(holds_all());
  writer->rollback();

  writer->apply(insertion("1.5"), true);
  writer->commit(tsid{5}, at(6));
  CHECK((holds_all() && rows() == 1));

  writer->apply(insertion("NaN"), true);
  writer->commit(tsid{6}, at(7));
  CHECK_FALSE(holds_all());
  CHECK(inspect().position.applied == tsid{7});
}

TEST_CASE_METHOD(seeded_file, "a mixed replica takes no commit out of turn", "[mixed]") {
  const std::unique_ptr<applier> writer = mixed->open_applier({});
  writer->apply(insertion("1"), true);
  CHECK_THROWS_WITH(writer->commit(tsid{4}, at(6)), Contains("not where"));
  writer->apply(insertion("1"), true);
  CHECK_THROWS_WITH(writer->commit(tsid{5}, at(6, 1)), Contains("not where"));
  std::vector<buffer::tstate_part> parts = insertion("1");
  parts[0].content.changes.emplace_back(buffer::schema_change{"statement", "DROP TABLE gauge"});
  CHECK_THROWS_AS(writer->apply(parts, true), outdated);
  CHECK(rows() == 0);

  const std::unique_ptr<replica> overtaken = mixed->open_replica({});
  load(*overtaken, "ours");
  CHECK_THROWS_WITH(writer->apply(insertion("1"), true), Contains("not a seeded replica"));
  load(*mixed->open_replica({}), "ours");
  CHECK_THROWS_WITH(overtaken->finish_seed(at(9)), Contains("another seeding"));
}

TEST_CASE_METHOD(seeded_file, "another cluster neither seeds nor empties a replica", "[mixed]") {
  CHECK_THROWS_WITH(load(*mixed->open_replica({}), "theirs"), Contains("other data"));
  open_caretaker(url, {})->empty({"theirs"});
  CHECK(inspect().what == contents_kind::seeded);
  SECTION("its own does") {
    open_caretaker(url, {})->empty({"theirs", "ours"});
    CHECK(inspect().what == contents_kind::empty);
  }
  SECTION("nor does its own, once it is promoted") {
    mixed->open_succession({})->promote({});
    open_caretaker(url, {})->empty({"ours"});
    CHECK(inspect().what == contents_kind::foreign);
  }
}

}  // namespace
}  // namespace hihooi::engines::portable

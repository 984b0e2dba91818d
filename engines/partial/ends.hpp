#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "engines/replica.hpp"
#include "routing/holdings.hpp"
#include "routing/sql/time_values.hpp"

// What an engine adds to its snapshot, its replica and its applier to have partial replicas. All
// else is the same for every engine, and in this folder.
namespace hihooi::engines::partial {

/// A column that a filter can judge: capture gives its values, and equal ones have one spelling.
struct column_facts {
  std::uint64_t identity = 0;  ///< A rename keeps it.
  std::string name;            ///< As the catalog spells it.
  routing::key_form form = routing::key_form::none;
  bool is_key = false;
  bool is_strict = true;                               ///< It holds no value of another type.
  routing::time_type time = routing::time_type::none;  ///< If it has one, it has no form.
};

/// A foreign key's action whose rows capture omits, so that a replica repeats it from the parent's.
struct cascade_facts {
  std::uint64_t parent = 0;
  std::vector<std::string> changed_columns;  ///< Of the child.
};

/// A replicated table, with its names as capture spells them.
struct table_facts {
  /// A rename keeps it, and no one statement passes it on to another table.
  std::uint64_t identity = 0;
  routing::qualified_name name;
  bool stores_rows = true;             ///< A partitioned table does not.
  std::vector<std::uint64_t> parents;  ///< Those that it is a partition or an heir of.
  std::vector<column_facts> columns;
  bool has_key = false;                 ///< With none, a change has the whole old row.
  std::vector<cascade_facts> cascades;  ///< Those that reach it.
  /// In words, code that runs when a replica stores a row of it, and that could read a table.
  std::string reading_code;
};

/// The tables of which a replica lacks rows.
struct gaps {
  std::vector<routing::qualified_name> absent;  ///< Empty here, whatever the primary has.
  std::vector<routing::qualified_name> filtered;
};

/// The snapshot of a primary or a replica is this too.
class divisible_snapshot {
 public:
  virtual ~divisible_snapshot() = default;

  virtual std::vector<table_facts> tables() = 0;

  /// What was last stored in a partial replica. Empty in any other database.
  virtual std::string note() = 0;

  /// As `snapshot::digests`, of these rows only.
  virtual std::vector<table_digest> digests_of(const routing::holdings& held) = 0;

  /// Before the first `read_seed`: the seed may leave out all other rows.
  virtual void limit_seed(const routing::holdings& held) = 0;
};

/// A partial `replica` is this too, also through another node.
class note_keeper {
 public:
  virtual ~note_keeper() = default;

  /// As a snapshot's. The replica must be `seeded` or `unfinished`.
  virtual std::string note() = 0;
};

/// An engine's own `replica` is this too.
class divisible_replica : public note_keeper {
 public:
  /// As `replica::seed`, from a limited seed. The replica ends up with every definition, and these
  /// rows only, whatever foreign keys say. However early it stops, it has its former note or this.
  virtual void seed_part(const seed_source& source, const seed_listener& report,
                         const routing::holdings& held, const std::string& note) = 0;
};

/// An `applier` is this too. Its calls are part of the open transaction, if there is one. Where a
/// schema change commits at once, a rollback after it must leave the replica `unfinished`.
class divisible_applier {
 public:
  virtual ~divisible_applier() = default;

  virtual std::vector<table_facts> tables() = 0;
  virtual std::string note() = 0;
  virtual void set_note(const std::string& note) = 0;

  /// Before each schema change, which must then succeed although foreign keys find no rows, or
  /// fail if its result depends on rows that are missing.
  virtual void expect_gaps(const gaps& /*missing*/) {}

  /// Whether a change with this layout only tells how to apply the next one.
  virtual bool is_preface(const buffer::table_layout& /*layout*/) const { return false; }
};

/// For `succession::check_promotion`. Throws failure unless the database's note is empty.
void check_is_whole(const std::string& note);

}  // namespace hihooi::engines::partial

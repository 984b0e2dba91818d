#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "engines/replica.hpp"
#include "routing/holdings.hpp"

// What an engine adds to its snapshot, its replica and its applier to have partial replicas. All
// else is the same for every engine, and in this folder.
namespace hihooi::engines::partial {

/// A column that a filter can judge: capture gives its values, and equal ones have one spelling.
struct column_facts {
  std::uint32_t identity = 0;  ///< A rename keeps it.
  std::string name;
  routing::key_form form = routing::key_form::none;
  bool is_key = false;
  bool is_strict = true;  ///< It holds no value of another type.
};

/// A replicated table, with its names as capture spells them.
struct table_facts {
  /// A rename keeps it, and no one statement passes it on to another table.
  std::uint64_t identity = 0;
  routing::qualified_name name;
  bool stores_rows = true;             ///< A partitioned table does not.
  std::vector<std::uint64_t> parents;  ///< Those that it is a partition or an heir of.
  std::vector<column_facts> columns;
  bool has_key = false;  ///< With none, a change has the whole old row.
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

/// A `replica` is this too.
class divisible_replica {
 public:
  virtual ~divisible_replica() = default;

  /// As `replica::seed`, from a limited seed. The replica ends up with every definition, these rows
  /// only, whatever foreign keys say, and the note.
  virtual void seed_part(const seed_source& source, const seed_listener& report,
                         const routing::holdings& held, const std::string& note) = 0;
};

/// An `applier` is this too. Its calls are part of the open transaction, if there is one.
class divisible_applier {
 public:
  virtual ~divisible_applier() = default;

  virtual std::vector<table_facts> tables() = 0;
  virtual std::string note() = 0;
  virtual void set_note(const std::string& note) = 0;

  /// Before each schema change, which must then succeed although foreign keys find no rows.
  /// `absent` are the tables that are empty here, whatever they hold on the primary.
  virtual void expect_gaps(std::vector<routing::qualified_name> absent) = 0;
};

/// For `succession::check_promotion`. Throws failure unless the database's note is empty.
void check_is_whole(const std::string& note);

}  // namespace hihooi::engines::partial

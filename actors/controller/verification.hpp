#pragma once

#include <map>
#include <string>
#include <vector>

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

struct table_difference {
  std::string table;
  std::string kind;  ///< "missing", "extra", "columns" or "rows".
  std::string detail;
};

std::vector<table_difference> compare_digests(const std::vector<engines::table_digest>& primary,
                                              const std::vector<engines::table_digest>& replica);

struct replica_verdict {
  enum class result { matches, differs, skipped, not_verified };

  std::string name;
  result found = result::not_verified;  ///< `skipped` if it is paused and behind.
  std::string reason;                   ///< Why it was not compared.
  std::vector<table_difference> differences;
  tsid at{};
  std::map<std::string, std::string> unheld;  ///< Tables that a mixed replica lacks, and why.
  bool is_twin = false;  ///< A difference is then a mismatch, and nothing is repaired.
};

struct verification {
  tsid at{};
  std::size_t tables = 0;
  std::vector<replica_verdict> replicas;
};

/// Compares each replica with the primary at one TSID, and then each mixed one at another, under
/// any load. Replicas stop applying only until their snapshots are open. One that differs serves no
/// more when this returns, and is seeded again. It blocks; run one at a time. Throws failure if the
/// primary cannot be read.
verification verify_replicas(const role_client& client);

/// The same for the twin alone.
verification verify_twin(const role_client& client);

}  // namespace hihooi::actors

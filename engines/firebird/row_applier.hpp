#pragma once

#include "engines/firebird/table_rows.hpp"

namespace hihooi::engines::firebird {

/// Applies changes of rows, one by one, to a replica that has a known schema. Firebird checks
/// uniqueness after each row, so an order that was valid on the primary is valid here.
class row_applier {
 public:
  explicit row_applier(const schema& held);

  /// `change` is one of `list`, and no change of schema.
  void apply(transaction& within, const buffer::change_list& list, const buffer::change& change);

 private:
  struct target {
    explicit target(const table& held) : writer(held) {}

    table_writer writer;
    std::optional<buffer::shared_layout> checked;  ///< The last that was found to be its own.
  };

  table_writer& writer_for(const buffer::shared_layout& layout);

  std::map<std::string, target> tables_;
};

}  // namespace hihooi::engines::firebird

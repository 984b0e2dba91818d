#pragma once

#include <string_view>

namespace hihooi::engines::postgresql {

/// An SQL expression: what follows REPLICA IDENTITY to give the table `c.oid` back the identity
/// whose letter is `original`. Of an identity by index only that letter is kept. hihooi replaces
/// one whose index has a generated column, or is gone; a dump shows the latter as it does DEFAULT.
inline constexpr std::string_view own_identity = R"(
  coalesce(CASE original WHEN 'n' THEN 'NOTHING' WHEN 'i' THEN (
    SELECT format('USING INDEX %I', i.relname)
    FROM pg_index JOIN pg_class i ON i.oid = indexrelid, LATERAL (
      SELECT bool_and(attnotnull) AND bool_or(attgenerated <> '') FROM pg_attribute
      WHERE attrelid = c.oid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])) _(fits)
    WHERE indrelid = c.oid AND fits AND indisunique AND indisvalid AND indimmediate
      AND indpred IS NULL AND indexprs IS NULL
    ORDER BY indisprimary, indexrelid LIMIT 1) END, 'DEFAULT'))";

}  // namespace hihooi::engines::postgresql

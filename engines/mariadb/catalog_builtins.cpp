#include <sstream>

#include "engines/mariadb/catalog.hpp"

namespace hihooi::engines::mariadb {
namespace {

using routing::function_behavior;

constexpr const char* safe_functions = R"(
  avg bit_and bit_or bit_xor count group_concat json_arrayagg json_objectagg max min std stddev
  stddev_pop stddev_samp sum var_pop var_samp variance
  cume_dist dense_rank first_value lag last_value lead median nth_value ntile percent_rank rank
  row_number
  if ifnull isnull nvl nvl2
  abs acos asin atan atan2 bit_count ceil ceiling conv cos cot crc32 degrees exp floor ln log log10
  log2 mod oct pi pow power radians rand round sign sin sqrt tan truncate
  ascii bin bit_length char_length character_length chr concat concat_ws elt field find_in_set
  format from_base64 hex instr lcase left length locate lower lpad ltrim md5 mid octet_length ord
  position quote regexp_instr regexp_replace regexp_substr repeat replace reverse right rpad rtrim
  sha sha1 sha2 soundex space strcmp substr substring substring_index to_base64 trim ucase unhex
  upper like_escape
  adddate addtime curdate curtime date date_format datediff day dayname dayofmonth dayofweek
  dayofyear extract from_days from_unixtime hour last_day makedate maketime microsecond minute month
  monthname now period_add period_diff quarter sec_to_time second str_to_date subdate subtime
  sysdate time_format time_to_sec timediff timestampadd timestampdiff to_days to_seconds
  unix_timestamp utc_date utc_time utc_timestamp week weekday weekofyear year yearweek
  json_array json_array_append json_array_insert json_compact json_contains json_contains_path
  json_depth json_equals json_exists json_extract json_insert json_keys json_length json_merge
  json_merge_patch json_merge_preserve json_object json_overlaps json_query json_quote json_remove
  json_replace json_search json_set json_type json_unquote json_valid json_value
  inet_aton inet_ntoa inet6_aton inet6_ntoa is_ipv4 is_ipv6 sleep uuid
  st_astext st_asbinary st_contains st_distance st_geomfromtext st_intersects st_within st_x st_y)";

}  // namespace

std::vector<routing::function_info> builtin_functions(const std::string& schema) {
  std::vector<routing::function_info> functions;
  const auto add = [&](const char* names, function_behavior behavior) {
    std::istringstream words{names};
    for (std::string name; words >> name;) functions.push_back({schema, name, behavior});
  };
  add(safe_functions, function_behavior::safe);
  add("connection_id convert_tz database schema uuid_short version",
      function_behavior::primary_only);
  add("nextval", function_behavior::advances_sequence);
  add("last_insert_id lastval", function_behavior::reads_sequence_state);
  add("setval", function_behavior::sets_sequence);
  functions.push_back({schema, "last_insert_id", function_behavior::advances_sequence, 1});
  return functions;
}

}  // namespace hihooi::engines::mariadb

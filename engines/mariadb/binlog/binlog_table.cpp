#include "engines/mariadb/binlog/binlog_table.hpp"

#include <mysql.h>

#include <fmt/format.h>

#include <array>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

/// The kinds of field in a Table_map's optional metadata.
enum metadata_field : std::uint64_t {
  signedness = 1,
  default_charset = 2,
  column_charsets = 3,
  column_names = 4,
  set_labels = 5,
  enum_labels = 6,
  simple_key = 8,
  prefixed_key = 9,
  default_label_charset = 10,
  label_charsets = 11,
};

using type_list = std::initializer_list<int>;
constexpr type_list number_types{MYSQL_TYPE_TINY,   MYSQL_TYPE_SHORT,      MYSQL_TYPE_INT24,
                                 MYSQL_TYPE_LONG,   MYSQL_TYPE_LONGLONG,   MYSQL_TYPE_FLOAT,
                                 MYSQL_TYPE_DOUBLE, MYSQL_TYPE_NEWDECIMAL, MYSQL_TYPE_YEAR};
constexpr type_list string_types{MYSQL_TYPE_STRING, MYSQL_TYPE_VARCHAR, MYSQL_TYPE_BLOB,
                                 MYSQL_TYPE_GEOMETRY};
constexpr type_list labelled_types{MYSQL_TYPE_ENUM, MYSQL_TYPE_SET};

logged_column read_column(int type, event_reader& sizes) {
  switch (type) {
    case MYSQL_TYPE_TINY:
    case MYSQL_TYPE_YEAR: return {type, 1};
    case MYSQL_TYPE_SHORT: return {type, 2};
    case MYSQL_TYPE_INT24:
    case MYSQL_TYPE_DATE: return {type, 3};
    case MYSQL_TYPE_LONG: return {type, 4};
    case MYSQL_TYPE_LONGLONG: return {type, 8};
    case MYSQL_TYPE_FLOAT:
    case MYSQL_TYPE_DOUBLE:
    case MYSQL_TYPE_BLOB:
    case MYSQL_TYPE_GEOMETRY: return {type, sizes.little(1)};
    case MYSQL_TYPE_TIME2:
    case MYSQL_TYPE_DATETIME2:
    case MYSQL_TYPE_TIMESTAMP2: return {type, 0, std::min<std::size_t>(sizes.little(1), 6)};
    case MYSQL_TYPE_VARCHAR: return {type, sizes.little(2)};
    case MYSQL_TYPE_NEWDECIMAL: return {type, sizes.little(1), sizes.little(1)};
    case MYSQL_TYPE_BIT: {
      const std::size_t odd_bits = sizes.little(1);
      return {type, odd_bits + 8 * sizes.little(1)};
    }
    case MYSQL_TYPE_STRING: {
      // The first byte is the true type, with the size's two high bits inverted into it.
      const std::size_t first = sizes.little(1);
      return {static_cast<int>(first | 0x30), sizes.little(1) | ((~first & 0x30) << 4)};
    }
    default: throw unreadable_event(fmt::format("it has a column of the binlog's type {}", type));
  }
}

std::string string_type(const logged_column& column) {
  constexpr std::array blob_prefixes{"tiny", "", "medium", "long"};
  const bool is_binary = column.collation.charset == "binary";
  const std::size_t length = column.size / column.collation.max_character_bytes;
  std::vector<std::string> labels(column.labels.size());
  std::ranges::transform(column.labels, labels.begin(), quote_text);
  switch (column.type) {
    case MYSQL_TYPE_STRING: return fmt::format("{}({})", is_binary ? "binary" : "char", length);
    case MYSQL_TYPE_VARCHAR: return fmt::format("var{}({})", is_binary ? "binary" : "char", length);
    case MYSQL_TYPE_ENUM: return fmt::format("enum({})", fmt::join(labels, ","));
    case MYSQL_TYPE_SET: return fmt::format("set({})", fmt::join(labels, ","));
    case MYSQL_TYPE_BLOB:
      return fmt::format("{}{}", blob_prefixes.at((column.size + 3) % 4),
                         is_binary ? "blob" : "text");
    default: return "geometry";
  }
}

std::string type_in_words(const logged_column& column) {
  const char* sign = column.is_unsigned ? " unsigned" : "";
  switch (column.type) {
    case MYSQL_TYPE_TINY: return fmt::format("tinyint{}", sign);
    case MYSQL_TYPE_SHORT: return fmt::format("smallint{}", sign);
    case MYSQL_TYPE_INT24: return fmt::format("mediumint{}", sign);
    case MYSQL_TYPE_LONG: return fmt::format("int{}", sign);
    case MYSQL_TYPE_LONGLONG: return fmt::format("bigint{}", sign);
    case MYSQL_TYPE_FLOAT: return fmt::format("float{}", sign);
    case MYSQL_TYPE_DOUBLE: return fmt::format("double{}", sign);
    case MYSQL_TYPE_NEWDECIMAL:
      return fmt::format("decimal({},{}){}", column.size, column.scale, sign);
    case MYSQL_TYPE_BIT: return fmt::format("bit({})", column.size);
    case MYSQL_TYPE_YEAR: return "year";
    case MYSQL_TYPE_DATE: return "date";
    case MYSQL_TYPE_TIME2: return fmt::format("time({})", column.scale);
    case MYSQL_TYPE_DATETIME2: return fmt::format("datetime({})", column.scale);
    case MYSQL_TYPE_TIMESTAMP2: return fmt::format("timestamp({})", column.scale);
    default:
      return string_type(column) +
             (column.collation.charset == "binary" ? "" : " collate " + column.collation.name);
  }
}

class description_reader {
 public:
  description_reader(event_reader in, const collation_map& collations) : collations_(collations) {
    const std::string_view types = in.bytes(in.packed());
    event_reader sizes{in.bytes(in.packed())};
    for (const char type : types)
      columns_.push_back(read_column(static_cast<unsigned char>(type), sizes));
    described_.resize(columns_.size());
    in.bytes((columns_.size() + 7) / 8);  // Which may be NULL.
    while (!in.at_end()) {
      const std::uint64_t field = in.little(1);
      read_field(field, event_reader{in.bytes(in.packed())});
    }
  }

  logged_table finish(buffer::table_layout layout) {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (described_[i].name.empty()) {
        throw unreadable_event("it was logged without binlog_row_metadata = FULL");
      }
      described_[i].type = type_in_words(columns_[i]);
      // The hash behind a UNIQUE on a long column.
      columns_[i].is_hidden = described_[i].name.starts_with("DB_ROW_HASH_");
      if (!columns_[i].is_hidden) layout.columns.push_back(std::move(described_[i]));
    }
    return {std::move(layout), std::move(columns_)};
  }

 private:
  std::vector<logged_column*> of_types(type_list types) {
    std::vector<logged_column*> found;
    for (logged_column& column : columns_) {
      if (std::ranges::count(types, column.type) > 0) found.push_back(&column);
    }
    return found;
  }

  void read_field(std::uint64_t field, event_reader in) {
    switch (field) {
      case signedness: return read_signs(in);
      case default_charset: return read_exceptions(in, of_types(string_types));
      case default_label_charset: return read_exceptions(in, of_types(labelled_types));
      case column_charsets:
      case label_charsets:
        for (logged_column* column :
             of_types(field == label_charsets ? labelled_types : string_types)) {
          column->collation = read_collation(in);
        }
        return;
      case column_names:
        for (buffer::column_layout& column : described_) column.name = in.bytes(in.packed());
        return;
      case set_labels: return read_labels(in, MYSQL_TYPE_SET);
      case enum_labels: return read_labels(in, MYSQL_TYPE_ENUM);
      case simple_key:
      case prefixed_key:
        while (!in.at_end()) {
          described_[index_below(in, described_.size())].is_key = true;
          if (field == prefixed_key) in.packed();
        }
        return;
      default: return;
    }
  }

  static std::size_t index_below(event_reader& in, std::size_t count) {
    const std::uint64_t index = in.packed();
    if (index >= count) throw unreadable_event("its description names a column that it lacks");
    return index;
  }

  void read_signs(event_reader in) {
    std::uint64_t bits = 0;
    std::size_t count = 0;
    for (logged_column* column : of_types(number_types)) {
      bits = count++ % 8 == 0 ? in.little(1) : bits << 1;
      column->is_unsigned = (bits & 0x80) != 0;
    }
  }

  const collation_facts& read_collation(event_reader& in) const {
    const auto found = collations_.find(in.packed());
    if (found == collations_.end()) throw unreadable_event("it has an unknown collation");
    return found->second;
  }

  /// The commonest collation, and then each column that has another.
  void read_exceptions(event_reader in, const std::vector<logged_column*>& columns) const {
    const collation_facts& usual = read_collation(in);
    for (logged_column* column : columns) column->collation = usual;
    while (!in.at_end()) {
      logged_column& column = *columns[index_below(in, columns.size())];
      column.collation = read_collation(in);
    }
  }

  void read_labels(event_reader in, int type) {
    for (logged_column* column : of_types({type})) {
      for (std::uint64_t left = in.packed(); left > 0; --left) {
        column->labels.emplace_back(in.bytes(in.packed()));
      }
    }
  }

  const collation_map& collations_;
  std::vector<logged_column> columns_;
  std::vector<buffer::column_layout> described_;
};

}  // namespace

logged_table read_table_map(event_reader in, const collation_map& collations) {
  buffer::table_layout layout;
  for (std::string* name : {&layout.schema, &layout.name}) {
    *name = in.counted(1);
    in.bytes(1);
  }
  try {
    return description_reader{in, collations}.finish(layout);
  } catch (const unreadable_event& error) {
    return {.layout = layout, .unreadable = error.what()};
  }
}

}  // namespace hihooi::engines::mariadb

#include "engines/firebird/schema/schema.hpp"

#include <algorithm>

#include "buffer/bytes.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr std::uint8_t format = 1;

/// Gives the fields to an `encoder` or a `decoder`, in their stored order.
template <class Coder, class Item>
void visit(Coder& code, Item& item) {
  using type = std::remove_const_t<Item>;
  if constexpr (std::is_same_v<type, column>) {
    code(item.name, item.type, item.domain, item.collation, item.form, item.max_bytes, item.id,
         item.is_not_null, item.is_required, item.is_identity, item.is_key);
  } else if constexpr (std::is_same_v<type, table>) {
    code(item.name, item.columns, item.lifetime);
  } else if constexpr (std::is_same_v<type, schema_object>) {
    code(item.name, item.when, item.create, item.drop, item.alter, item.table, item.where,
         item.is_optional);
  } else {
    code(item.tables, item.objects, item.omissions);
  }
}

struct encoder {
  void operator()(const auto&... items) { (put(items), ...); }

  template <class Item>
  void put(const Item& item) {
    if constexpr (std::is_same_v<Item, std::string>) {
      buffer::put_text(bytes, item);
    } else if constexpr (std::is_scalar_v<Item>) {
      buffer::put_number(bytes, static_cast<std::uint64_t>(item));
    } else if constexpr (std::ranges::range<Item>) {
      put(item.size());
      for (const auto& element : item) put(element);
    } else {
      visit(*this, item);
    }
  }

  std::string bytes{static_cast<char>(format)};
};

struct decoder {
  void operator()(auto&... items) { (take(items), ...); }

  template <class Item>
  void take(Item& item) {
    if constexpr (std::is_same_v<Item, std::string>) {
      item = bytes.text();
    } else if constexpr (std::is_scalar_v<Item>) {
      item = static_cast<Item>(bytes.number());
    } else if constexpr (std::ranges::range<Item>) {
      item.resize(bytes.count());
      for (auto& element : item) take(element);
    } else {
      visit(*this, item);
    }
  }

  buffer::byte_reader bytes;
};

template <class Item>
std::string encoded(const Item& item) {
  encoder code;
  code(item);
  return std::move(code.bytes);
}

template <class Item>
Item decoded(std::string_view bytes) {
  decoder code{{bytes, "the description of a Firebird schema"}};
  code.bytes.version(format);
  Item item;
  code(item);
  code.bytes.require(code.bytes.rest().empty(), "It has bytes to spare.");
  return item;
}

}  // namespace

std::string quote_name(std::string_view name) {
  return wire::quote(name, '"');
}

std::string quote_text(std::string_view text) {
  return wire::quote(text, '\'');
}

bool is_own_name(std::string_view name) {
  return name.starts_with("HIHOOI$");
}

const column* table::find(std::string_view column_name) const {
  const auto found = std::ranges::find(columns, column_name, &column::name);
  return found == columns.end() ? nullptr : &*found;
}

bool table::has_key() const {
  return std::ranges::any_of(columns, &column::is_key);
}

buffer::table_layout table::layout() const {
  buffer::table_layout result{main_schema, wire::lower_case(name)};
  for (const column& item : columns) {
    result.columns.push_back(
        {wire::lower_case(item.name),
         item.collation.empty() ? item.type : item.type + " COLLATE " + item.collation,
         item.is_key});
  }
  return result;
}

const table* schema::find(std::string_view table_name) const {
  const auto found = std::ranges::find(tables, table_name, &table::name);
  return found == tables.end() ? nullptr : &*found;
}

schema schema::as_on(presence side) const {
  schema result = *this;
  std::erase_if(result.objects, [&](const schema_object& object) {
    return object.where != presence::everywhere && object.where != side;
  });
  return result;
}

std::string encode(const table& described) {
  return encoded(described);
}

std::string encode(const schema& described) {
  return encoded(described);
}

table decode_table(std::string_view bytes) {
  return decoded<table>(bytes);
}

schema decode_schema(std::string_view bytes) {
  return decoded<schema>(bytes);
}

}  // namespace hihooi::engines::firebird

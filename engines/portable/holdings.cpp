#include "engines/portable/holdings.hpp"

#include <algorithm>

#include "buffer/bytes.hpp"
#include "engines/standing.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::byte_reader;
using buffer::put_number;
using buffer::put_text;

constexpr std::uint8_t format_version = 2;
constexpr const char* progress_note = "progress";
constexpr const char* holdings_note = "holdings";

/// Goes through the fields of a note, to write them or to read them.
template <class Archive>
class fields {
 public:
  template <class... Values>
  void operator()(Values&... values) {
    (self().one(values), ...);
  }

 protected:
  void walk(type& of) { self()(of.what, of.size, of.scale); }
  void walk(table_name& of) { self()(of.schema, of.name); }
  void walk(index& of) { self()(of.name, of.columns, of.is_unique); }
  void walk(counter_mark& of) { self()(of.table, of.column, of.highest); }
  void walk(replica_position& of) { self()(of.history, of.leader, of.applied); }

  void walk(column& of) {
    self()(of.name, of.type, of.declared, of.is_nullable, of.loose_collation, of.filled_by,
           of.constant);
  }
  void walk(foreign_key& of) {
    self()(of.name, of.columns, of.parent, of.parent_columns, of.on_update, of.on_delete);
  }
  void walk(table& of) {
    self()(of.name, of.columns, of.key, of.indexes, of.foreign_keys, of.obstacle);
  }
  void walk(progress& of) {
    self()(of.cluster_id, of.source, of.position, of.claimed_by, of.edition, of.is_promoted,
           of.counters);
    if (version_ > 1) self()(of.resumes_from);
  }
  void walk(unmade_part& of) {
    self()(of.words);
    if (version_ > 1) self()(of.owner);
  }
  void walk(holdings& of) {
    self()(of.defined.tables, of.defined.untranslated, of.unmade);
    if (version_ > 1) self()(of.unfit, of.memo);
  }

 private:
  friend Archive;
  fields() = default;

  Archive& self() { return static_cast<Archive&>(*this); }

  std::uint8_t version_ = format_version;
};

template <class T>
concept numeric = std::is_enum_v<T> || std::is_integral_v<T>;

class note_writer : public fields<note_writer> {
 public:
  void one(std::string& text) { put_text(bytes, text); }
  void one(numeric auto& value) { put_number(bytes, static_cast<std::uint64_t>(value)); }

  template <class T>
  void one(std::vector<T>& list) {
    put_number(bytes, list.size());
    for (T& item : list) one(item);
  }

  template <class T>
  void one(std::optional<T>& value) {
    put_number(bytes, value ? 1 : 0);
    if (value) one(*value);
  }

  template <class T>
    requires std::is_aggregate_v<T>
  void one(T& value) {
    walk(value);
  }

  std::string bytes = std::string(1, format_version);
};

class note_reader : public fields<note_reader> {
 public:
  explicit note_reader(std::string_view from) : bytes(from, "a mixed replica's note") {
    if (from.starts_with('\1')) version_ = 1;
    bytes.version(version_);
  }

  void one(std::string& text) { text = bytes.text(); }
  void one(bool& value) { value = bytes.flag(); }
  void one(kind& value) { value = up_to(kind::json); }
  void one(default_kind& value) { value = up_to(default_kind::counter); }
  void one(reaction& value) { value = up_to(reaction::set_null); }

  template <numeric T>
  void one(T& value) {
    value = static_cast<T>(bytes.number());
  }

  template <class T>
  void one(std::vector<T>& list) {
    for (std::size_t left = bytes.count(); left > 0; --left) one(list.emplace_back());
  }

  template <class T>
  void one(std::optional<T>& value) {
    if (bytes.flag()) one(value.emplace(T{}));
  }

  template <class T>
    requires std::is_aggregate_v<T>
  void one(T& value) {
    walk(value);
  }

  byte_reader bytes;

 private:
  template <class Enum>
  Enum up_to(Enum last) {
    const std::uint64_t found = bytes.number();
    bytes.require(found <= number(last), "It has an unknown code.");
    return static_cast<Enum>(found);
  }
};

/// In hex, which every engine keeps in a text.
template <class Note>
std::string encoded(Note note) {
  note_writer out;
  out(note);
  return wire::to_hex(out.bytes);
}

template <class Note>
Note decoded(std::string_view text) {
  const std::string bytes = wire::from_hex(text);
  if (wire::to_hex(bytes) != text) {
    throw failure("a mixed replica's note is damaged", "It is not in hex.");
  }
  note_reader in{bytes};
  Note note;
  in(note);
  in.bytes.require(in.bytes.rest().empty(), "It goes on after its end.");
  return note;
}

}  // namespace

table* holdings::find(const table_name& name) {
  const auto found = std::ranges::find(defined.tables, name, &table::name);
  return found == defined.tables.end() ? nullptr : &*found;
}

const table* holdings::find(const table_name& name) const {
  return const_cast<holdings*>(this)->find(name);
}

std::optional<progress> read_progress(store& replica) {
  const std::optional<std::string> text = replica.note(progress_note);
  if (!text) return std::nullopt;
  return decoded<progress>(*text);
}

void write_progress(store& replica, const progress& now) {
  replica.set_note(progress_note, encoded(now));
}

holdings read_holdings(store& replica) {
  const std::optional<std::string> text = replica.note(holdings_note);
  return text ? decode_holdings(*text) : holdings{};
}

void write_holdings(store& replica, const holdings& held, progress& now) {
  now.edition = random_id();
  replica.set_note(holdings_note, encode(held));
  write_progress(replica, now);
}

std::string encode(const holdings& held) {
  return encoded(held);
}

holdings decode_holdings(std::string_view text) {
  auto held = decoded<holdings>(text);
  // The first format does not say where an obstacle came from, so each table is tried again.
  if (text.starts_with("01")) {
    for (const table& each : held.defined.tables) {
      if (!each.obstacle.empty()) held.unfit.push_back(each.name);
    }
  }
  return held;
}

}  // namespace hihooi::engines::portable

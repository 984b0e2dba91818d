#pragma once

#include <caf/binary_deserializer.hpp>
#include <caf/binary_serializer.hpp>
#include <tuple>

#include "actors/agent_messages.hpp"
#include "engines/partial/ends.hpp"
#include "engines/portable/changes/catch_up.hpp"

namespace hihooi::engines::partial {
using hihooi::inspect;
}  // namespace hihooi::engines::partial

// The engine's methods that an agent runs for other nodes, and how a call of one is encoded.
namespace hihooi::actors {

/// Those with callbacks, and the callbacks, are numbered by hand.
enum seeding_method : std::uint32_t { seed_method, source_method, report_method, plain_methods };

template <auto... Methods>
struct method_list {
  template <auto Method>
  static consteval std::uint32_t number_of() {
    static_assert((std::is_same_v<method_list<Method>, method_list<Methods>> || ...));
    std::uint32_t number = plain_methods;
    static_cast<void>(
        ((std::is_same_v<method_list<Method>, method_list<Methods>> || (++number, false)) || ...));
    return number;
  }

  /// Calls `visit` with the method of that number, if there is one.
  template <class Visitor>
  static void with(std::uint32_t number, const Visitor& visit) {
    ((number == number_of<Methods>() ? visit(Methods) : void()), ...);
  }
};

using forwarded_methods = method_list<
    &engines::primary::check, &engines::primary::cluster_id, &engines::primary::is_stopped,
    &engines::primary::find_login, &engines::primary::fence, &engines::primary::has_ended,
    &engines::snapshot::position, &engines::snapshot::digests, &engines::snapshot::read_seed,
    &engines::replica::inspect, &engines::replica::finish_seed,
    &engines::succession::check_promotion, &engines::succession::is_promoted,
    &engines::succession::promote, &engines::succession::make_standalone,
    &engines::succession::stop_writes, &engines::succession::allow_writes,
    &engines::succession::retire, &engines::succession::demote,
    &engines::portable::caretaker::unheld, &engines::portable::caretaker::empty,
    &engines::portable::table_snapshot::description, &engines::portable::table_snapshot::read_table,
    &engines::partial::divisible_snapshot::tables, &engines::partial::divisible_snapshot::note,
    &engines::partial::divisible_snapshot::digests_of,
    &engines::partial::divisible_snapshot::limit_seed, &engines::partial::note_keeper::note>;

template <class Method>
struct signature;

template <class Result, class Object, class... Arguments>
struct signature<Result (Object::*)(Arguments...)> {
  using object = Object;
  using result = Result;
  using arguments = std::tuple<std::decay_t<Arguments>...>;
};

template <class Result, class Object, class... Arguments>
struct signature<Result (Object::*)(Arguments...) const>
    : signature<Result (Object::*)(Arguments...)> {};

template <class... Values>
// NOLINTNEXTLINE(performance-unnecessary-value-param): CAF serializes only what it may change.
std::vector<char> encoded(Values... values) {
  std::vector<char> bytes;
  caf::binary_serializer sink{nullptr, bytes};
  if ((false || ... || static_cast<bool>(sink(values)))) throw failure("cannot encode a call");
  return bytes;
}

template <class... Values>
void decode(const std::vector<char>& bytes, Values&... values) {
  caf::binary_deserializer source{nullptr, bytes};
  if ((false || ... || static_cast<bool>(source(values)))) throw failure("cannot decode a call");
}

template <class Value>
Value decoded(const std::vector<char>& bytes) {
  Value value{};
  decode(bytes, value);
  return value;
}

}  // namespace hihooi::actors

#include "actors/agent/database_worker.hpp"

#include <optional>

#include "actors/agent/call_line.hpp"
#include "actors/agent/methods.hpp"
#include "engines/partial/access.hpp"
#include "engines/partial/partial_engine.hpp"
#include "engines/portable/registry.hpp"

namespace hihooi::actors {
namespace {

using connection =
    std::variant<std::unique_ptr<engines::primary>, std::unique_ptr<engines::snapshot>,
                 std::unique_ptr<engines::replica>, std::unique_ptr<engines::succession>,
                 std::unique_ptr<engines::portable::caretaker>>;

connection connect(const open_database& request, const std::stop_token& stop) {
  const std::shared_ptr<const engines::engine> engine = engines::partial::make_partial_engine(
      engines::make_replica_engine(request.url, request.primary_scheme), request.tables);
  switch (request.part) {
    case database_part::primary: return engine->open_primary(stop);
    case database_part::primary_snapshot: return engine->open_primary_snapshot(stop);
    case database_part::replica: return engine->open_replica(stop);
    case database_part::replica_snapshot: return engine->open_replica_snapshot(stop);
    case database_part::succession: return engine->open_succession(stop);
    case database_part::portable_snapshot:
      return engines::portable::open_portable_snapshot(request.url, stop);
    case database_part::caretaker: return engines::portable::open_caretaker(request.url, stop);
  }
  throw failure("an agent cannot open that");
}

failure unknown_call() {
  return failure("an agent does not take that call");
}

template <class Object>
Object& as(const connection& database) {
  const auto* object = std::get_if<std::unique_ptr<Object>>(&database);
  if (object == nullptr) throw unknown_call();
  return **object;
}

template <>
engines::portable::table_snapshot& as(const connection& database) {
  auto* object = dynamic_cast<engines::portable::table_snapshot*>(&as<engines::snapshot>(database));
  if (object == nullptr) throw unknown_call();
  return *object;
}

template <>
engines::partial::divisible_snapshot& as(const connection& database) {
  return engines::partial::as<engines::partial::divisible_snapshot>(
      as<engines::snapshot>(database));
}

template <>
engines::partial::note_keeper& as(const connection& database) {
  return engines::partial::as<engines::partial::note_keeper>(as<engines::replica>(database));
}

template <class Method>
std::vector<char> run_method(Method method, const connection& database, const database_call& call) {
  auto& object = as<typename signature<Method>::object>(database);
  const auto run = [&](auto... arguments) -> std::vector<char> {
    decode(call.arguments, arguments...);
    if constexpr (std::is_void_v<typename signature<Method>::result>) {
      (object.*method)(arguments...);
      return {};
    } else {
      return encoded((object.*method)(arguments...));
    }
  };
  return std::apply(run, typename signature<Method>::arguments{});
}

std::vector<char> run_call(const connection& database, const database_call& call, call_line& line) {
  if (call.method == seed_method) {
    as<engines::replica>(database).seed(
        [&] { return decoded<std::string>(line.call({source_method, {}})); },
        [&](const engines::seed_progress& progress) {
          line.call({report_method, encoded(progress)});
        });
    return {};
  }
  std::optional<std::vector<char>> result;
  forwarded_methods::with(call.method,
                          [&](auto method) { result = run_method(method, database, call); });
  if (!result) throw unknown_call();
  return std::move(*result);
}

}  // namespace

void serve_database_calls(caf::actor_system& system, const caf::actor& caller,
                          const open_database& request, const std::stop_token& stop) {
  call_line line{system, caller, "the calling node", stop};
  connection database;
  const std::exception_ptr not_opened = line.answer([&] {
    database = connect(request, stop);
    return std::vector<char>{};
  });
  if (not_opened) return;
  try {
    while (true) {
      const database_call call = line.next_call();
      line.answer([&] { return run_call(database, call, line); });
    }
  } catch (const failure&) {
    return;  // The caller has gone, or sees this end go down.
  }
}

}  // namespace hihooi::actors

#include "actors/session/replica/partitioned_read.hpp"

#include <fmt/format.h>

#include <map>

#include "actors/session/error_response.hpp"
#include "routing/sql/rewritten_tables.hpp"

namespace hihooi::actors {
namespace {

using routing::sql::split_query;
using type_list = std::vector<std::uint32_t>;

/// The rows of all parts of one read are in memory together.
constexpr std::uint64_t max_part_megabytes = 16;

std::vector<std::string_view> bodies_of(char type, std::string_view replies) {
  std::vector<std::string_view> bodies;
  while (!replies.empty()) {
    const wire::message reply = *wire::first_message(replies, replies.size());
    if (reply.type() == type) bodies.push_back(reply.body());
    replies.remove_prefix(reply.raw.size());
  }
  return bodies;
}

/// An array of one dimension, in the binary form.
class binary_array {
 public:
  explicit binary_array(std::uint32_t element_type) : element_type_(element_type) {}

  void add(std::optional<std::string_view> value) {
    append(elements_, value ? static_cast<std::uint32_t>(value->size()) : UINT32_MAX);
    elements_ += value.value_or("");
    ++size_;
  }

  void write_as_parameter(wire::writer& bind) const {
    // The dimensions, that it may have NULLs, its type, its size and its first index.
    std::string header;
    for (const std::uint32_t field : {1U, 1U, element_type_, size_, 1U}) append(header, field);
    bind.uint32(static_cast<std::uint32_t>(header.size() + elements_.size()));
    bind.bytes(header).bytes(elements_);
  }

 private:
  static void append(std::string& out, std::uint32_t number) {
    for (int shift = 24; shift >= 0; shift -= 8) out += static_cast<char>(number >> shift);
  }

  std::uint32_t element_type_;
  std::uint32_t size_ = 0;
  std::string elements_;
};

/// With the parameters of `given` and then the arrays. The results are as `given` wants them,
/// unless they are for hihooi.
std::string bind_of(const wire::bind_message& given, std::span<const binary_array> arrays,
                    bool is_for_client) {
  std::string message;
  {
    wire::writer bind{message, 'B'};
    const std::size_t own = given.parameters.size();
    const auto count = static_cast<std::uint16_t>(own + arrays.size());
    bind.text("").text("").uint16(count);
    for (std::size_t i = 0; i < count; ++i) {
      bind.uint16(i >= own || given.parameter_formats.is_binary(i) ? 1 : 0);
    }
    bind.uint16(count);
    for (const std::optional<std::string_view>& value : given.parameters) bind.value(value);
    for (const binary_array& array : arrays) array.write_as_parameter(bind);
    const std::size_t formats = is_for_client ? given.result_formats.size() : 1;
    bind.uint16(static_cast<std::uint16_t>(formats));
    for (std::size_t i = 0; i < formats; ++i) {
      bind.uint16(!is_for_client || given.result_formats.is_binary(i) ? 1 : 0);
    }
  }
  return message;
}

struct description {
  type_list parameters;
  std::vector<wire::column_description> columns;  ///< Without their names.

  type_list column_types() const {
    type_list types;
    types.reserve(columns.size());
    for (const wire::column_description& column : columns) types.push_back(column.type_oid);
    return types;
  }
};

/// Each step does nothing once there is an obstacle.
class gathering {
 public:
  gathering(client& reader, std::vector<replica_link*> links, const split_query& query)
      : client_(reader), links_(std::move(links)), query_(query) {}

  /// Writes the combination, if the first replica finds that the types allow one.
  task<> prepare(const statement& whole) {
    const type_list declared = portable_types(whole.parameter_types());
    const description original = co_await describe(whole.sql, declared);
    parameter_types_ = portable_types(original.parameters);
    const description part = co_await describe(query_.part, parameter_types_);
    if (has_failed()) co_return;
    part_types_ = part.column_types();
    check_sums();
    const type_list arrays = co_await array_types_of(part);
    if (has_failed()) co_return;
    own_statement& combination = result_.combination;
    combination.sql = routing::sql::combination(query_, part_types_, parameter_types_.size());
    combination.types = parameter_types_;
    combination.types.insert(combination.types.end(), arrays.begin(), arrays.end());
    const description combined = co_await describe(combination.sql, combination.types);
    if (combined.column_types() != original.column_types()) {
      refuse("its parts would make a result of other types");
    }
  }

  task<> run_parts(const wire::bind_message& bind) {
    const own_statement part{query_.part, parameter_types_, bind_of(bind, {}, false)};
    std::vector<std::string> answers = co_await ask_all(part);
    std::vector<binary_array> columns{part_types_.begin(), part_types_.end()};
    for (std::string& answer : answers) {
      for (const std::string_view row : bodies_of('D', answer)) {
        const auto values = wire::read_data_row(row);
        for (std::size_t i = 0; i < columns.size(); ++i) columns[i].add(values.at(i));
      }
      answer = {};
    }
    result_.combination.bind = bind_of(bind, columns, true);
  }

  /// One replica may have applied a TRUNCATE before its part ran, and another not.
  task<> check_truncations() {
    const own_statement check{
        routing::sql::rewritten_query(query_.tables), {}, bind_of({}, {}, false)};
    const std::vector<std::string> answers = co_await ask_all(check);
    for (const std::string& answer : answers) {
      if (!bodies_of('D', answer).empty()) refuse("its table has just been truncated");
    }
  }

  gathered_parts take_result() {
    if (has_failed()) result_.combination = {};
    return std::move(result_);
  }

 private:
  bool has_failed() const { return !result_.obstacle.empty(); }

  void refuse(std::string obstacle) {
    if (!has_failed()) result_.obstacle = std::move(obstacle);
  }

  void check_sums() {
    for (std::size_t i = 0; i < query_.columns.size(); ++i) {
      if (query_.columns[i] != split_query::fold::sum) continue;
      if (!routing::sql::adds_exactly(part_types_.at(i))) {
        refuse("it sums something else than integers and numerics");
      }
    }
  }

  task<description> describe(std::string_view sql, std::span<const std::uint32_t> types) {
    description found;
    if (has_failed()) co_return found;
    relay& first = *links_.front()->replies();
    first.keep_replies();
    wire::write_parse(first.send('P', sender::own), "", sql, types);
    wire::writer{first.send('D', sender::own), 'D'}.byte('S').text("");
    first.send_sync(sender::own);
    const std::vector<std::string> answers = co_await await_answers(1);
    if (has_failed()) co_return found;
    wire::reader parameters{bodies_of('t', answers.front()).at(0)};
    found.parameters.resize(parameters.uint16());
    for (std::uint32_t& type : found.parameters) type = parameters.uint32();
    found.columns = wire::read_row_description(bodies_of('T', answers.front()).at(0));
    for (wire::column_description& column : found.columns) column.name = {};
    co_return found;
  }

  task<type_list> array_types_of(const description& part) {
    type_list arrays;
    if (has_failed()) co_return arrays;
    relay& first = *links_.front()->replies();
    first.keep_replies();
    first.send_query(routing::sql::array_types_query(part_types_), sender::own);
    const std::vector<std::string> answers = co_await await_answers(1);
    if (has_failed()) co_return arrays;
    std::map<std::string_view, std::string_view> array_of;
    for (const std::string_view row : bodies_of('D', answers.front())) {
      const auto values = wire::read_data_row(row);
      array_of[values.at(0).value_or("")] = values.at(1).value_or("");
    }
    for (const std::uint32_t type : part_types_) {
      const auto found = array_of.find(std::to_string(type));
      if (found != array_of.end()) arrays.push_back(std::stoul(std::string{found->second}));
    }
    if (arrays.size() != part_types_.size() || !links_.front()->is_portable(part.columns)) {
      refuse("some of its values cannot pass between replicas in an array");
    }
    co_return arrays;
  }

  task<std::vector<std::string>> ask_all(const own_statement& asked) {
    if (has_failed()) co_return std::vector<std::string>{};
    for (replica_link* link : links_) {
      relay& server = *link->replies();
      server.keep_replies();
      link->send_bound(asked, sender::own);
      wire::writer{server.send('E', sender::own), 'E'}.text("").uint32(0);
      server.send_sync(sender::own);
    }
    co_return co_await await_answers(links_.size());
  }

  /// Of the first `count` links. There are none after an obstacle.
  task<std::vector<std::string>> await_answers(std::size_t count) {
    const std::span<replica_link* const> asked{links_.data(), count};
    const std::uint64_t limit = received() + (max_part_megabytes << 20);
    const auto is_idle = [](replica_link* link) { return link->replies()->is_idle(); };
    const auto has_ended_badly = [&](replica_link* link) {
      return link->is_lost() || (is_idle(link) && !link->replies()->noted().error.empty());
    };
    co_await client_.runner.until([&] {
      return std::ranges::all_of(asked, is_idle) || std::ranges::any_of(asked, has_ended_badly) ||
             received() > limit || client_.cancel_requested || client_.socket.is_broken();
    });
    if (received() > limit) refuse(fmt::format("its parts have over {} MB", max_part_megabytes));
    std::vector<std::string> answers;
    std::vector<replica_link*> unfinished;
    for (replica_link* link : asked) {
      relay::notes notes = link->replies()->take_notes();
      answers.push_back(std::move(notes.kept).value_or(""));
      if (!notes.error.empty()) note_error(*link, notes.error);
      if (link->is_lost()) {
        refuse(fmt::format("replica {} went away", link->server().name()));
      } else if (!is_idle(link)) {
        unfinished.push_back(link);
      }
      if (!is_idle(link)) link->replies()->cut();
    }
    if (!unfinished.empty()) refuse("it was given up");
    for (replica_link* link : unfinished) {
      co_await link->server().cancel(client_.runner, link->replies()->server());
    }
    if (has_failed()) answers.clear();
    co_return answers;
  }

  void note_error(const replica_link& link, const std::string& error) {
    const wire::report report = report_in(error);
    refuse(fmt::format("replica {} said: {}", link.server().name(), report.message));
    if (report.code == cancellation().code) result_.error = error;
  }

  std::uint64_t received() const {
    std::uint64_t bytes = 0;
    for (replica_link* link : links_) bytes += link->replies()->server().socket->received();
    return bytes;
  }

  client& client_;
  std::vector<replica_link*> links_;
  const split_query& query_;
  type_list parameter_types_;
  type_list part_types_;  ///< By the first replica's numbers.
  gathered_parts result_;
};

}  // namespace

task<gathered_parts> gather_parts(client& reader, std::vector<replica_link*> links,
                                  const split_query& query, const statement& whole,
                                  wire::bind_message bind) {
  gathering parts{reader, std::move(links), query};
  co_await parts.prepare(whole);
  co_await parts.run_parts(bind);
  co_await parts.check_truncations();
  co_return parts.take_result();
}

}  // namespace hihooi::actors

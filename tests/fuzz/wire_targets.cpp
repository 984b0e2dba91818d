#include <array>

#include "engines/wire/messages.hpp"
#include "engines/wire/passwords.hpp"
#include "engines/wire/server_values.hpp"
#include "tests/fuzz/fuzzing.hpp"

namespace hihooi::fuzz {
namespace {

using namespace std::string_view_literals;

/// Stands for the type byte that a startup packet lacks.
constexpr char startup_type = '^';

std::vector<std::string> sample_messages() {
  std::vector<std::string> made(9);
  wire::writer{made[0], startup_type}.text("user").text("ann").text("options").text("-c a=b").byte(
      0);
  wire::write_parse(made[1], "s1", "SELECT $1, $2", std::array{23U, 25U});
  {
    wire::writer bind{made[2], 'B'};
    bind.text("p1").text("s1").uint16(3).uint16(0).uint16(1).uint16(0);
    bind.uint16(3).value("42").value(std::nullopt).value("").uint16(1).uint16(1);
  }
  wire::writer{made[3], 'E'}.text("p1").uint32(10);
  wire::writer{made[4], 'C'}.byte('S').text("s1");
  wire::writer{made[5], 'Q'}.text("SELECT 1");
  wire::write_row_description(made[6], std::array<wire::column_description, 2>{{{"id"}, {"note"}}});
  wire::writer{made[7], 'D'}.uint16(3).value("1").value(std::nullopt).value("text");
  wire::write_report(made[8], {"01000", "fact", "detail", "hint", "WARNING"});
  return made;
}

using views = std::vector<std::string_view>;

views with_values(views found, const std::vector<std::optional<std::string_view>>& values) {
  for (const auto& value : values) found.push_back(value.value_or(""));
  return found;
}

views views_of_bind(std::string_view body) {
  const wire::bind_message bind = wire::read_bind(body);
  for (const wire::format_codes& codes : {bind.parameter_formats, bind.result_formats}) {
    bool any_binary = false;
    for (std::size_t i = 0; i <= codes.size(); ++i) any_binary |= codes.is_binary(i);
    require(any_binary == codes.any_binary(), "format codes agree with their summary");
  }
  return with_values({bind.portal, bind.statement}, bind.parameters);
}

views views_of_parse(const wire::message& message) {
  const wire::parse_message parse = wire::read_parse(message.body());
  std::string again;
  wire::write_parse(again, parse.name, parse.sql, parse.parameter_types);
  require(again == message.raw, "a Parse is written as it was read");
  return {parse.name, parse.sql};
}

views views_of(const wire::message& message) {
  const std::string_view body = message.body();
  views found;
  switch (message.type()) {
    case 'P': return views_of_parse(message);
    case 'B': return views_of_bind(body);
    case 'E': return {wire::read_execute(body).portal};
    case 'C': return {wire::read_target(body).name};
    case 'Q': return {wire::read_query(body)};
    case 'D': return with_values({}, wire::read_data_row(body));
    case 'T':
      for (const auto& column : wire::read_row_description(body)) found.push_back(column.name);
      break;
    case startup_type: wire::read_startup(body); break;
    default: wire::read_report(body);
  }
  return found;
}

struct parameter {
  std::uint32_t type_oid;
  bool binary;
  std::string_view bytes;
};

constexpr std::array sample_parameters{parameter{16, false, " true"},
                                       parameter{17, false, "\\x00ff7a"},
                                       parameter{17, false, R"(a\\b\001)"},
                                       parameter{20, false, "-9223372036854775808"},
                                       parameter{701, false, "+1.5e308"},
                                       parameter{1700, false, "12345678901234567890.5"},
                                       parameter{16, true, "\1"},
                                       parameter{21, true, "\1\2"},
                                       parameter{23, true, "\1\2\3\4"},
                                       parameter{20, true, "\1\2\3\4\5\6\7\1"},
                                       parameter{700, true, "\x3f\xc0\0\0"sv},
                                       parameter{701, true, "\x3f\xf8\0\0\0\0\0\0"sv},
                                       parameter{1700, true, "\0\2\0\0\x40\0\0\2\0\x0c\x13\x88"sv},
                                       parameter{1082, true, "\0\0\x22\x3e"sv},
                                       parameter{1083, true, "\0\0\0\x0a\x0e\xeb\xb0\0"sv},
                                       parameter{1184, true, "\0\2\xb0\xd5\xd4\xe9\x40\0"sv},
                                       parameter{2950, true, "0123456789abcdef"},
                                       parameter{3802, true, "\1{}"}};

/// For the password "secret". One iteration keeps a round quick.
constexpr std::string_view verifier =
    "SCRAM-SHA-256$1:c2FsdA==$wN56iZgRmJc8bLR+mwOwuVJuCvu3CIrVguKdgdp7J6s=:"
    "ywJYVz0nm/y3tcyI3qXB89hBjaX1PJEJLUzrN3+/5aM=";

constexpr std::array scram_words{","sv,   "="sv,   "=="sv, ",p="sv, ",r="sv,
                                 ",s="sv, ",i="sv, "y"sv,  " "sv,   "p=tls-server-end-point"sv};

}  // namespace

outcome wire_messages(dice& roll) {
  static const std::vector<std::string> samples = sample_messages();
  const wire::message sample{roll.pick(samples)};
  // Mostly the length is made right again, so that the damage reaches the body's parser.
  std::string bytes;
  if (roll.one_in(8)) {
    bytes = roll.damage(std::string{sample.raw});
  } else {
    wire::writer{bytes, sample.type()}.bytes(roll.damage(std::string{sample.body()}));
  }
  const fenced input{bytes};
  try {
    const auto message = wire::first_message(input.view(), wire::max_startup_bytes);
    if (!message) return outcome::refused;
    for (const std::string_view view : views_of(*message)) {
      require(input.holds(view), "a message's fields lie within it");
    }
    return outcome::accepted;
  } catch (const wire::protocol_error&) {
    return outcome::refused;
  }
}

outcome wire_parameters(dice& roll) {
  const parameter& sample = roll.pick(sample_parameters);
  const fenced input{roll.damage(std::string{sample.bytes})};
  try {
    const auto read = roll.one_in(2) ? wire::read_parameter : wire::read_typed_parameter;
    const buffer::value value = read(input.view(), sample.type_oid, sample.binary);
    require(value.kind >= buffer::value_kind::text, "a parameter with bytes has a value");
    return outcome::accepted;
  } catch (const wire::sql_error&) {
    return outcome::refused;
  }
}

outcome scram(dice& roll) {
  const std::size_t victim = roll.below(5);  // One of the four messages, or none.
  std::size_t sent = 0;
  const auto send = [&](const std::string& message) {
    return fenced{sent++ == victim ? roll.damage(message, scram_words) : message};
  };
  wire::scram_server server{verifier, roll.one_in(2) ? "certificate" : ""};
  wire::scram_client client;
  wire::known_password password{"secret"};
  try {
    const fenced client_first = send(client.first());
    const std::string challenge = server.answer_first("SCRAM-SHA-256", client_first.view());
    const fenced server_first = send(challenge);
    const wire::scram_keys keys = password.keys_for(server_first.view());
    const auto signature =
        server.answer_final(send(client.answer_first(server_first.view(), keys)).view());
    if (signature) {
      require(client_first.view() == client.first() && server_first.view() == challenge &&
                  server.keys().client_key == keys.client_key,
              "only an unchanged exchange with the right key logs in");
      const fenced server_final = send(*signature);
      const bool trusted = client.accepts_final(server_final.view());
      require(trusted == (server_final.view() == *signature),
              "only the right signature is trusted");
      if (trusted) return outcome::accepted;
    }
  } catch (const wire::protocol_error&) {
    require(victim < sent, "an undamaged exchange is well-formed");
  }
  require(victim < sent, "an undamaged exchange logs in");
  return outcome::refused;
}

}  // namespace hihooi::fuzz

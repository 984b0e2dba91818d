#include "config/database_url.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>

#include "config/engine_traits.hpp"
#include "config/failure.hpp"
#include "config/letter_case.hpp"
#include "config/strings.hpp"
#include "config/values.hpp"

namespace hihooi::config {
namespace {

constexpr auto npos = std::string_view::npos;
constexpr const char* encoding_hint =
    "In a user name or password, write @ as %40, / as %2F, ? as %3F and % as %25.";
constexpr const char* form_hint =
    "Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE or sqlite:///PATH.";

/// No part of the text is quoted: in a URL that does not parse, any part may be the password.
usage_failure invalid(std::string why, std::string hint) {
  return usage_failure("the database URL is not valid", std::move(why), std::move(hint));
}

std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] != '%') {
      decoded += text[at];
      continue;
    }
    const std::string_view digits = text.substr(at + 1, 2);
    unsigned char byte = 0;
    const char* end = std::from_chars(digits.begin(), digits.end(), byte, 16).ptr;
    if (end != digits.begin() + 2 || byte == 0) {
      throw invalid("A % is not followed by the two hexadecimal digits of a character.",
                    encoding_hint);
    }
    decoded += static_cast<char>(byte);
    at += 2;
  }
  return decoded;
}

std::string take_scheme(std::string_view& text) {
  const bool has_colon = text.find(':') != npos;
  const std::string scheme{take_until(text, ':')};
  const auto is_plain = [](unsigned char letter) { return std::isalnum(letter) != 0; };
  if (!has_colon || scheme.empty() || !std::ranges::all_of(scheme, is_plain)) {
    throw invalid("It does not begin with a scheme.", form_hint);
  }
  return engine_named(lower_case(scheme));
}

std::uint16_t port_from(std::string_view text) {
  const std::optional<std::uint16_t> port = parse_port(text);
  if (!port) throw invalid("Its port is not a number from 1 to 65535.", encoding_hint);
  return *port;
}

void read_authority(std::string_view text, database_url& url) {
  if (const std::size_t at = text.rfind('@'); at != npos) {
    std::string_view login = text.substr(0, at);
    url.user = percent_decoded(take_until(login, ':'));
    url.password = percent_decoded(login);
    text.remove_prefix(at + 1);
  }
  if (text.find(',') != npos) throw invalid("It names several hosts.", "Name one server.");
  if (text.starts_with('[')) {
    const bool closed = text.find(']') != npos;
    url.host = percent_decoded(take_until(text, ']').substr(1));
    if (!closed || url.host.empty() || !take_until(text, ':').empty()) {
      throw invalid("Its IPv6 address is not of the form [ADDRESS]:PORT.", form_hint);
    }
  } else {
    if (std::ranges::count(text, ':') > 1) {
      throw invalid("Its host has several colons.", "Put an IPv6 address in brackets: [::1]:5432.");
    }
    url.host = percent_decoded(take_until(text, ':'));
  }
  if (!text.empty()) url.port = port_from(text);
}

void read_query(std::string_view query, database_url& url) {
  const std::map<std::string, std::string*> fields{{"host", &url.host},
                                                   {"user", &url.user},
                                                   {"password", &url.password},
                                                   {"dbname", &url.database}};
  while (!query.empty()) {
    std::string_view option = take_until(query, '&');
    if (option.find('=') == npos || option.starts_with('=')) {
      throw invalid("An option after the ? is not of the form NAME=VALUE.", encoding_hint);
    }
    const std::string name = percent_decoded(take_until(option, '='));
    if (name == "port") {
      url.port = port_from(option);
    } else {
      (fields.contains(name) ? *fields.at(name) : url.options[name]) = percent_decoded(option);
    }
  }
}

}  // namespace

std::string engine_named(std::string_view name) {
  const std::string_view known = traits_of(name).scheme;
  return std::string{known.empty() ? name : known};
}

bool names_a_file(const database_url& url) {
  const engine_traits& engine = traits_of(url.scheme);
  return engine.has_files && (engine.usual_port == 0 || url.host.empty());
}

database_url parse_database_url(std::string_view text) {
  database_url url;
  url.scheme = take_scheme(text);
  const bool has_slashes = text.starts_with("//");
  if (has_slashes) text.remove_prefix(2);
  std::string_view place = take_until(text, '?');
  const engine_traits& engine = traits_of(url.scheme);
  if (engine.has_files && (engine.usual_port == 0 || !has_slashes || place.starts_with('/'))) {
    url.database = percent_decoded(place);
    if (url.database.empty()) throw invalid("It names no file.", form_hint);
  } else {
    if (!has_slashes) throw invalid("Its scheme is not followed by //.", form_hint);
    // An unescaped / or ? in a password would put the rest of it where messages show it.
    const bool ends_in_authority = !place.empty() && place.find_first_of("/@") == npos;
    const std::string_view authority = take_until(place, '/');
    if (place.find('@') != npos || (ends_in_authority && text.find('@') != npos)) {
      throw invalid("It has an @ after the host.", encoding_hint);
    }
    read_authority(authority, url);
    url.database = percent_decoded(place);
  }
  read_query(text, url);
  return url;
}

std::string place_of(const database_url& url) {
  if (names_a_file(url)) {
    std::error_code unreadable;
    const auto path = std::filesystem::weakly_canonical(url.database, unreadable);
    return unreadable ? url.database : path.native();
  }
  return fmt::format("{}:{}/{}", url.host == "localhost" ? "127.0.0.1" : url.host,
                     url.port == 0 ? traits_of(url.scheme).usual_port : url.port,
                     url.database.empty() ? url.user : url.database);
}

std::string redacted(const database_url& url) {
  if (names_a_file(url)) return fmt::format("{}://{}", url.scheme, url.database);
  const bool by_socket = url.host.starts_with('/');
  std::string text = url.scheme + "://";
  if (!url.user.empty()) text += url.user + "@";
  if (!by_socket) text += url.host.find(':') == npos ? url.host : "[" + url.host + "]";
  if (url.port != 0) text += fmt::format(":{}", url.port);
  text += "/" + url.database;
  if (by_socket) text += "?host=" + url.host;
  return text;
}

std::string with_password(const database_url& url) {
  std::map<std::string, std::string> query = url.options;
  query.insert({{"host", url.host}, {"user", url.user}, {"password", url.password}});
  if (url.port != 0) query["port"] = std::to_string(url.port);
  // What follows the scheme tells files from servers. The query has the real host.
  const char* opening = names_a_file(url) ? "//" : "///";
  if (const engine_traits& engine = traits_of(url.scheme);
      engine.has_files && engine.usual_port != 0) {
    opening = names_a_file(url) ? "" : "//host/";
  }
  std::string text = fmt::format("{}:{}{}", url.scheme, opening, percent_encoded(url.database));
  char separator = '?';
  for (const auto& [name, value] : query) {
    text += fmt::format("{}{}={}", separator, percent_encoded(name), percent_encoded(value));
    separator = '&';
  }
  return text;
}

void anchor_paths(database_url& url, const std::filesystem::path& folder) {
  const auto anchor = [&](std::string& path) { path = (folder / path).lexically_normal(); };
  if (names_a_file(url)) anchor(url.database);
  for (const std::string_view option : traits_of(url.scheme).path_options) {
    const auto found = url.options.find(std::string{option});
    if (found != url.options.end()) anchor(found->second);
  }
}

std::string percent_encoded(std::string_view text) {
  std::string encoded;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    const bool is_plain = std::isalnum(byte) != 0 || letter == '_';
    encoded += is_plain ? std::string{letter} : fmt::format("%{:02X}", byte);
  }
  return encoded;
}

}  // namespace hihooi::config

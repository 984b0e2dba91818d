#include "config/table_choice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>

#include "config/failure.hpp"
#include "config/letter_case.hpp"
#include "config/moment.hpp"
#include "config/strings.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

constexpr std::int64_t largest_modulus = 1 << 16;
constexpr const char* possible_filters =
    "A filter is a range of one column of integers or times, or a hash partition of one column.";

bool is_in_name(char letter) {
  const auto byte = static_cast<unsigned char>(letter);
  return std::isalnum(byte) != 0 || byte >= 0x80 || letter == '_' || letter == '$';
}

std::string spelled(const std::string& column) {
  const auto is_plain = [](char letter) {
    return is_in_name(letter) && to_lower(letter) == letter;
  };
  return std::ranges::all_of(column, is_plain) ? column : in_double_quotes(column);
}

class rule_parser {
 public:
  explicit rule_parser(std::string_view text) : text_(trimmed(text)), rest_(text_) {}

  table_rule parse() {
    table_rule rule{.text = std::string(text_), .table = name("*?")};
    if (take(".")) {
      rule.schema = rule.table;
      rule.table = name("*?");
    }
    if (take_word("where")) {
      rule.rows = takes_hash() ? hash() : range();
      require(rest_.empty(), possible_filters);
    }
    require(rest_.empty(), "Only WHERE can follow a table's name.");
    return rule;
  }

 private:
  void require(bool holds, const std::string& otherwise) const {
    if (holds) return;
    throw usage_failure(fmt::format("{} is no choice of tables", quote(text_)), otherwise,
                        "Write as in: orders, sales.*, orders WHERE id >= 1 AND id < 1000, or "
                        "orders WHERE hash(id) % 4 = 0.");
  }

  void skip(std::size_t count) { rest_ = trimmed(rest_.substr(count)); }

  bool take(std::string_view symbol) {
    if (!rest_.starts_with(symbol)) return false;
    skip(symbol.size());
    return true;
  }

  bool take_word(std::string_view word) {
    const std::string_view found{rest_.begin(), std::ranges::find_if_not(rest_, is_in_name)};
    if (!std::ranges::equal(found, word, {}, to_lower)) return false;
    skip(word.size());
    return true;
  }

  /// A column may be named hash.
  bool takes_hash() {
    const std::string_view before = rest_;
    if (take_word("hash") && take("(")) return true;
    rest_ = before;
    return false;
  }

  name_pattern name(std::string_view wildcards) {
    name_pattern found{"", rest_.starts_with('"')};
    std::size_t end = 0;
    if (found.is_quoted) {
      for (++end; rest_.substr(end, 1) != "\"" || rest_.substr(++end, 1) == "\""; ++end) {
        require(end < rest_.size(), "A quote is not closed.");
        found.text += rest_[end];
      }
    } else {
      for (; end < rest_.size(); ++end) {
        if (!is_in_name(rest_[end]) && wildcards.find(rest_[end]) == std::string_view::npos) break;
        found.text += to_lower(rest_[end]);
      }
    }
    require(!found.text.empty(), "A name is missing.");
    skip(end);
    return found;
  }

  std::int64_t integer() {
    std::int64_t value = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    require(error == std::errc{},
            "A filter's values are integers of up to 64 bits, or times in single quotes.");
    skip(end - rest_.data());
    return value;
  }

  moment time() {
    const std::size_t end = rest_.find('\'', 1);
    require(end != std::string_view::npos, "A quote is not closed.");
    const std::optional<moment> found = parse_moment(rest_.substr(1, end - 1));
    require(found.has_value(),
            "A time is written as '2024-01-31', '2024-01-31 12:30:00' or '2024-01-31 12:30+02'.");
    skip(end + 1);
    return *found;
  }

  /// The first one decides the filter's kind.
  std::int64_t end_of(row_filter& filter) {
    using kind = row_filter::kind;
    const std::optional<moment> at = rest_.starts_with('\'') ? std::optional{time()} : std::nullopt;
    const kind period = at && at->offset_us ? kind::zoned_period : kind::local_period;
    const kind what = at ? period : kind::range;
    require(filter.takes_all() || filter.what == what,
            "A range's ends are all integers, all times with a zone, or all times without.");
    filter.what = what;
    return at ? at->utc_us() : integer();
  }

  row_filter hash() {
    row_filter filter{row_filter::kind::hash, name("").text};
    require(take(")") && take("%"), possible_filters);
    const std::int64_t modulus = integer();
    require(modulus >= 2 && modulus <= largest_modulus,
            fmt::format("The modulus must be from 2 to {}.", largest_modulus));
    require(take("="), possible_filters);
    const std::int64_t remainder = integer();
    require(remainder >= 0 && remainder < modulus,
            fmt::format("The remainder must be from 0 to {}.", modulus - 1));
    filter.modulus = static_cast<std::uint32_t>(modulus);
    filter.remainder = static_cast<std::uint32_t>(remainder);
    return filter;
  }

  row_filter range() {
    row_filter filter{.column = name("").text};
    narrow(filter);
    while (take_word("and")) {
      require(name("").text == filter.column, possible_filters);
      narrow(filter);
    }
    require(filter.low <= filter.high, "Its range is empty.");
    return filter;
  }

  /// Reads one comparison, from its operator on.
  void narrow(row_filter& filter) {
    std::int64_t low = row_filter::lowest;
    std::int64_t high = row_filter::highest;
    if (take_word("between")) {
      low = end_of(filter);
      require(take_word("and"), "BETWEEN needs AND.");
      high = end_of(filter);
    } else if (take(">=")) {
      low = end_of(filter);
    } else if (take("<=")) {
      high = end_of(filter);
    } else if (take(">")) {
      low = end_of(filter);
      require(low < row_filter::highest, "Its range is empty.");
      ++low;
    } else if (!rest_.starts_with("<>") && take("<")) {
      high = end_of(filter);
      require(high > row_filter::lowest, "Its range is empty.");
      --high;
    } else {
      require(take("="), possible_filters);
      low = high = end_of(filter);
    }
    filter.low = std::max(filter.low, low);
    filter.high = std::min(filter.high, high);
  }

  std::string_view text_;
  std::string_view rest_;  ///< Begins with no space.
};

}  // namespace

std::string literal_of(const row_filter& filter, std::int64_t end) {
  if (!filter.is_period()) return std::to_string(end);
  return fmt::format("'{}'", spell_moment(end, filter.what == row_filter::kind::zoned_period));
}

std::string to_string(const row_filter& filter) {
  if (filter.takes_all()) return {};
  const std::string column = spelled(filter.column);
  if (filter.what == row_filter::kind::hash) {
    return fmt::format("hash({}) % {} = {}", column, filter.modulus, filter.remainder);
  }
  const auto from = [&](const char* sign) {
    return fmt::format("{} {} {}", column, sign, literal_of(filter, filter.low));
  };
  if (filter.low == filter.high) return from("=");
  if (filter.high == row_filter::highest) return from(">=");
  std::string below = fmt::format("{} < {}", column, literal_of(filter, filter.high + 1));
  return filter.low == row_filter::lowest ? below : fmt::format("{} AND {}", from(">="), below);
}

bool name_pattern::matches(std::string_view name) const {
  if (is_quoted) return name == text;
  std::size_t at = 0;
  std::size_t star = std::string::npos;  // The last one seen, and how far it has swallowed.
  std::size_t swallowed = 0;
  for (std::size_t read = 0; read < name.size();) {
    if (at < text.size() && text[at] == '*') {
      star = at++;
      swallowed = read;
    } else if (at < text.size() && (text[at] == '?' || text[at] == to_lower(name[read]))) {
      ++at;
      ++read;
    } else if (star != std::string::npos) {
      at = star + 1;
      read = ++swallowed;
    } else {
      return false;
    }
  }
  return text.find_first_not_of('*', at) == std::string::npos;
}

std::vector<table_rule> parse_table_rules(const std::vector<std::string>& texts) {
  std::vector<table_rule> rules;
  rules.reserve(texts.size());
  for (const std::string& text : texts) rules.push_back(rule_parser{text}.parse());
  return rules;
}

void check_table_choice(const std::vector<std::string>& texts, bool captures_statements) {
  if (parse_table_rules(texts).empty() || !captures_statements) return;
  throw usage_failure("statement capture needs replicas that hold all tables",
                      "A replica runs each write again, and a write may read any row.",
                      R"(Use capture = "rows".)");
}

std::vector<std::string> split_table_rules(std::string_view list) {
  std::vector<std::string> texts(1);
  bool in_quotes = false;
  int depth = 0;
  for (const char letter : list) {
    if (letter == '"') in_quotes = !in_quotes;
    if (!in_quotes && letter == '(') ++depth;
    if (!in_quotes && letter == ')') --depth;
    if (letter == ',' && !in_quotes && depth <= 0) {
      texts.emplace_back();
    } else {
      texts.back() += letter;
    }
  }
  for (std::string& text : texts) text = std::string(trimmed(text));
  return texts;
}

}  // namespace hihooi::config

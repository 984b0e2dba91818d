#include "routing/diversity/unchecked.hpp"

#include <array>

#include "routing/identifiers.hpp"

namespace hihooi::routing {
namespace {

struct wording {
  std::string_view name;
  std::string_view explanation;
};

constexpr std::array<wording, unchecked_count> wordings{{
    {"choice_of_rows", "its answer may depend on the order in which rows are found"},
    {"order_of_ties", "its rows agree, but their order differs where it may"},
    {"collation", "it orders text, or changes its case"},
    {"rounding", "its result may be rounded otherwise"},
    {"varying_value", "it uses a time or a drawn value that cannot be fixed"},
    {"primary_only", "it uses what only the primary has"},
    {"unsupported", "the twin cannot run it"},
    {"protocol", "it is not one statement that runs to its end at once"},
    {"session_state", "its connection has settings or objects that the twin cannot be given"},
    {"rights", "its role may not read the rows that it writes, or draw its values"},
    {"transaction", "its transaction began without the twin, or the schema has changed since"},
    {"unchecked_write", "it uses a table that its transaction has written without the twin"},
    {"further_writes",
     "its own rows agree, and those of its triggers or cascades are not compared"},
    {"failed", "it or its transaction failed first"},
    {"too_large", "its rows are too many to compare"},
    {"twin_down", "the twin is down or behind"},
}};

}  // namespace

std::string_view name_of(unchecked reason) {
  return wordings.at(number(reason)).name;
}

std::string_view explanation_of(unchecked reason) {
  return wordings.at(number(reason)).explanation;
}

}  // namespace hihooi::routing

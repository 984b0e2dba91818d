#pragma once

#include <cstddef>
#include <cstdint>
#include <random>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::fuzz {

/// The choices of one round, all of which follow from its seed.
class dice {
 public:
  explicit dice(std::uint64_t seed) : random_(seed) {}

  std::uint64_t any() { return random_(); }
  std::size_t below(std::size_t limit) { return random_() % limit; }
  bool one_in(std::size_t count) { return below(count) == 0; }

  template <class Items>
  auto& pick(Items& items) {
    return items[below(std::size(items))];
  }

  /// With one to three changes. `words` are pieces of the format, worth putting in whole.
  std::string damage(std::string bytes, std::span<const std::string_view> words = {});

 private:
  void change(std::string& bytes, std::span<const std::string_view> words);

  std::mt19937_64 random_;
};

/// A copy with nothing after its last byte. A string's terminator and spare room would hide a
/// short overrun from ASan.
class fenced {
 public:
  explicit fenced(std::string_view bytes) : bytes_(bytes.begin(), bytes.end()) {}

  std::string_view view() const { return {bytes_.data(), bytes_.size()}; }

  /// Whether `part` is a view into this copy.
  bool holds(std::string_view part) const;

 private:
  std::vector<char> bytes_;
};

/// Ends the program unless the promise holds.
void require(bool holds, const char* promise);

/// Each target damages a valid input, parses it, and checks the result. It lets no exception
/// out but one that its parser does not promise.
enum class outcome { accepted, refused };
outcome wire_messages(dice& roll);
outcome wire_parameters(dice& roll);
outcome scram(dice& roll);
outcome replication_stream(dice& roll);
outcome binlog_events(dice& roll);
outcome tstate(dice& roll);
outcome sql_text(dice& roll);

}  // namespace hihooi::fuzz

#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "buffer/labelled_file.hpp"
#include "routing/identifiers.hpp"

// The file that holds the last seed; see docs/formats.md.
namespace hihooi::buffer {

inline constexpr file_kind seed_file_kind{"hihooi seed", 6};

struct seed_label {
  history_id history{};  ///< 0 if there is no seed.
  epoch leader{};
  tsid id{};  ///< It holds exactly the commits up to this one.
  std::uint64_t bytes = 0;
  std::uint64_t taken_at_ms = 0;  ///< Since 1970.
  std::uint64_t took_ms = 0;

  bool operator==(const seed_label&) const = default;

  bool exists() const { return history != history_id{}; }

  /// Whether an archive that holds the TStates after `trimmed` up to `last` goes on from here.
  bool leads_into(history_id archived, tsid trimmed, tsid last) const {
    return exists() && history == archived && trimmed <= id && id <= last;
  }
};

/// Makes the draft, of `seed_file_kind`, the stored seed. Throws failure.
void commit_seed(file_draft& draft, const seed_label& label);

/// One seed, even once a newer one has replaced it. Calls throw as labelled_file's do.
class stored_seed {
 public:
  explicit stored_seed(const std::filesystem::path& file);

  const seed_label& label() const { return label_; }

  /// Up to a megabyte of the engine's bytes, and none at their end.
  std::string read(std::uint64_t offset) const;

 private:
  labelled_file file_;
  seed_label label_;
};

}  // namespace hihooi::buffer

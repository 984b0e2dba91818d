#include "buffer/stored_seed.hpp"

namespace hihooi::buffer {

void commit_seed(file_draft& draft, const seed_label& label) {
  draft.commit({number(label.history), number(label.leader), number(label.id), label.bytes,
                label.taken_at_ms, label.took_ms});
}

stored_seed::stored_seed(const std::filesystem::path& file) : file_(file, seed_file_kind) {
  const std::vector<std::uint64_t>& found = file_.numbers();
  label_ = {history_id{found[0]}, epoch{found[1]}, tsid{found[2]}, found[3], found[4], found[5]};
}

std::string stored_seed::read(std::uint64_t offset) const {
  constexpr std::size_t piece_bytes = 1 << 20;
  return file_.read(offset, piece_bytes);
}

}  // namespace hihooi::buffer

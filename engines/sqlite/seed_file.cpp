#include "engines/sqlite/seed_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <system_error>

#include "engines/sqlite/own_tables.hpp"

namespace hihooi::engines::sqlite {
namespace {

constexpr int pages_per_step = 1024;

failure file_failure(const std::string& fact) {
  return failure(fact, std::generic_category().message(errno),
                 "Check that its folder has room for a copy of the database.");
}

}  // namespace

void copy_pages(connection& source, connection& target, const char* step,
                const seed_listener& report) {
  const auto page_bytes = static_cast<std::uint64_t>(source.integer("PRAGMA main.page_size"));
  const std::unique_ptr<sqlite3_backup, decltype(&sqlite3_backup_finish)> backup{
      sqlite3_backup_init(target.handle(), "main", source.handle(), "main"), sqlite3_backup_finish};
  if (!backup) target.raise_last_error();
  report({step});
  for (int code = SQLITE_OK; code != SQLITE_DONE;) {
    code = target.owner().gives_up({}) ? SQLITE_INTERRUPT
                                       : sqlite3_backup_step(backup.get(), pages_per_step);
    if (code != SQLITE_OK && code != SQLITE_DONE) target.raise(code, sqlite3_errstr(code));
    const auto total = static_cast<std::uint64_t>(sqlite3_backup_pagecount(backup.get()));
    const auto left = static_cast<std::uint64_t>(sqlite3_backup_remaining(backup.get()));
    report({step, (total - left) * page_bytes, total * page_bytes});
  }
}

seed_export::seed_export(connection& primary) {
  const std::optional<primary_record> record = read_primary_record(primary);
  if (!record) throw failure(fmt::format("\"{}\" is not a primary", primary.file().string()));
  std::string name = primary.file().string() + "-hihooi-copy-XXXXXX";
  copy_.reset(::fdopen(::mkostemp(name.data(), O_CLOEXEC), "rb"));
  if (!copy_) throw file_failure(fmt::format("cannot create \"{}\"", name));
  connection copy{name, primary.owner()};
  ::unlink(name.c_str());
  copy.run("PRAGMA journal_mode = OFF");
  copy.run("PRAGMA synchronous = OFF");
  seed_progress copied;
  copy_pages(primary, copy, "", [&](const seed_progress& now) { copied = now; });
  seed_.add(record->cluster_id);
  seed_.add(std::to_string(copied.bytes_total));
}

std::string seed_export::next() {
  while (!seed_.is_full() && !seed_.is_finished()) {
    std::string bytes(seed_item_bytes, '\0');
    bytes.resize(std::fread(bytes.data(), 1, bytes.size(), copy_.get()));
    if (std::ferror(copy_.get()) != 0) throw file_failure("cannot read the primary's copy");
    seed_.add(bytes);
    if (bytes.empty()) seed_.finish();
  }
  return seed_.take();
}

void receive_file(seed_reader& seed, const std::filesystem::path& file,
                  const seed_listener& report) {
  seed_progress progress{.step = "copying the database", .bytes_total = seed.number()};
  std::ofstream out(file, std::ios::binary);
  for (std::string bytes; out && !(bytes = seed.item()).empty();) {
    out << bytes;
    progress.bytes_done += bytes.size();
    report(progress);
  }
  if (!out.flush()) throw file_failure(fmt::format("cannot write \"{}\"", file.string()));
  seed.finish();
}

}  // namespace hihooi::engines::sqlite

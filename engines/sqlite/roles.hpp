#pragma once

#include <filesystem>
#include <stop_token>

#include "engines/succession.hpp"

// What the engine's `open_*` functions return.
namespace hihooi::engines::sqlite {

std::unique_ptr<primary> open_primary(const std::filesystem::path& file, std::stop_token stop);
std::unique_ptr<change_stream> open_capture(const std::filesystem::path& file,
                                            const resume_point& archived, std::stop_token stop);
std::unique_ptr<replica> open_replica(const std::filesystem::path& file, std::stop_token stop);
std::unique_ptr<applier> open_applier(const std::filesystem::path& file, std::stop_token stop);
std::unique_ptr<succession> open_succession(const std::filesystem::path& file,
                                            std::stop_token stop);

}  // namespace hihooi::engines::sqlite

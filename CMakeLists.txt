cmake_minimum_required(VERSION 3.25)
project(hihooi VERSION 0.1.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# Assertions stay on in every build: a broken invariant must stop us before it reaches data.
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release or Debug" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2")
add_compile_options(-Wall -Wextra -Werror -Wno-missing-field-initializers)
# GCC 12 reports an impossible overlap inside std::string's operator+ (GCC bug 105329).
add_compile_options(-Wno-restrict)

set(HIHOOI_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")
if(HIHOOI_SANITIZE)
  add_compile_options(-fsanitize=${HIHOOI_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${HIHOOI_SANITIZE})
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
      CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime ${CCACHE})
  add_compile_options(-fpch-preprocess)
endif()
find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()

include(third_party/dependencies.cmake)

# A library of all sources under one top-level folder. It links, and so may include, only the
# folders that come before it here.
function(hihooi_library folder)
  cmake_parse_arguments(arg "" "" "LINKS;PRECOMPILE" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/cmd/main.cpp$")
  add_library(hihooi_${folder} STATIC ${sources})
  target_include_directories(hihooi_${folder} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(hihooi_${folder} PUBLIC ${arg_LINKS})
  target_precompile_headers(hihooi_${folder} PRIVATE
    <algorithm> <chrono> <filesystem> <functional> <map> <memory> <optional> <string>
    <unordered_map> <variant> <vector> <fmt/format.h> ${arg_PRECOMPILE})
endfunction()

hihooi_library(config LINKS fmt::fmt tomlplusplus::tomlplusplus)
hihooi_library(routing LINKS hihooi_config debian::pg_query debian::xxhash absl::flat_hash_map
  absl::flat_hash_set OpenSSL::Crypto)
hihooi_library(buffer LINKS hihooi_routing RocksDB::rocksdb-shared
  OpenSSL::Crypto spdlog::spdlog)
hihooi_library(engines LINKS hihooi_buffer debian::soci PRECOMPILE <spdlog/spdlog.h>)
hihooi_library(actors LINKS hihooi_engines debian::caf PkgConfig::httplib OpenSSL::SSL
  nlohmann_json::nlohmann_json)

include(actors/controller/console/embed.cmake)

# GCC follows CAF's deserializer down a path that it never takes.
target_compile_options(hihooi_actors PUBLIC -Wno-maybe-uninitialized)
set_source_files_properties(actors/network/greeting.cpp actors/controller/monitoring/metrics.cpp
  PROPERTIES COMPILE_DEFINITIONS HIHOOI_VERSION="${PROJECT_VERSION}")

hihooi_library(cmd LINKS hihooi_actors cxxopts::cxxopts PRECOMPILE <nlohmann/json.hpp>)
# Without CXXOPTS_NO_REGEX, every command would first compile regular expressions.
target_compile_definitions(hihooi_cmd PRIVATE CXXOPTS_NO_REGEX HIHOOI_VERSION="${PROJECT_VERSION}")

add_executable(hihooi cmd/main.cpp)
target_link_libraries(hihooi PRIVATE hihooi_cmd)

include(cmd/packaging/install.cmake)

option(BUILD_TESTING "Build the tests too" ON)
if(BUILD_TESTING)
  find_package(Catch2 2 REQUIRED)
  enable_testing()
  add_subdirectory(tests)
endif()

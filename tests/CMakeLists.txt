add_library(catch_main OBJECT unit/main.cpp)
target_link_libraries(catch_main PUBLIC Catch2::Catch2)
target_compile_options(catch_main PRIVATE -O0)

# URLs and log lines depend on the engines' traits.
add_library(known_engines OBJECT unit/known_engines.cpp)
target_link_libraries(known_engines PRIVATE Catch2::Catch2)
target_include_directories(known_engines PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(known_engines PRIVATE -O0)

# One Catch2 program for each folder of the source: unit/routing/ makes routing_tests.
foreach(folder config routing buffer engines actors cmd)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS unit/${folder}/*.cpp)
  if(sources)
    add_executable(${folder}_tests ${sources})
    target_link_libraries(${folder}_tests PRIVATE catch_main hihooi_${folder})
    target_compile_options(${folder}_tests PRIVATE -O0)
    target_precompile_headers(${folder}_tests PRIVATE <catch2/catch.hpp> <random>
      "$<$<STREQUAL:${folder},actors>:<caf/all.hpp$<ANGLE-R>>")
    if(NOT folder MATCHES "routing|buffer")
      target_link_libraries(${folder}_tests PRIVATE known_engines hihooi_engines)
    endif()
    add_test(NAME ${folder} COMMAND ${folder}_tests)
  endif()
endforeach()

set_source_files_properties(unit/engines/postgresql/replication_test.cpp
  unit/engines/postgresql/succession_test.cpp PROPERTIES
  COMPILE_DEFINITIONS HIHOOI_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

# The fuzzer has ASan, which cannot be combined with TSan.
if(NOT HIHOOI_SANITIZE MATCHES thread)
  add_subdirectory(fuzz)
endif()

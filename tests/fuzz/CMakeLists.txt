# The parsers are compiled again, with sanitizers, and with no more of hihooi than they need.
set(parsers
  buffer/bytes.cpp buffer/encoding.cpp buffer/logged_statement.cpp buffer/written_rows.cpp
  config/engine_traits.cpp config/failure.cpp config/redaction.cpp
  engines/mariadb/binlog/binlog_statement.cpp engines/mariadb/binlog/binlog_table.cpp
  engines/mariadb/binlog/binlog_values.cpp
  engines/postgresql/connection.cpp engines/postgresql/ddl_log.cpp engines/postgresql/ddl_text.cpp
  engines/postgresql/error_words.cpp engines/postgresql/log_positions.cpp
  engines/postgresql/pgoutput.cpp engines/postgresql/stream_decoder.cpp
  engines/wire/calendar.cpp engines/wire/hex.cpp engines/wire/text.cpp
  engines/wire/messages.cpp engines/wire/passwords.cpp engines/wire/server_parameters.cpp
  engines/wire/server_values.cpp engines/wire/sql_lexer.cpp
  routing/access_set.cpp routing/identifiers.cpp routing/sql/lexer.cpp routing/sql/shape.cpp)
list(TRANSFORM parsers PREPEND ${PROJECT_SOURCE_DIR}/)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)

add_executable(fuzz_tests ${sources} ${parsers})
target_include_directories(fuzz_tests PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(fuzz_tests PRIVATE fmt::fmt OpenSSL::Crypto debian::pg_query debian::soci
  debian::xxhash)
set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
target_compile_options(fuzz_tests PRIVATE ${sanitizers} -O0 -g1)
target_compile_definitions(fuzz_tests PRIVATE _GLIBCXX_ASSERTIONS)
target_link_options(fuzz_tests PRIVATE ${sanitizers})
target_precompile_headers(fuzz_tests PRIVATE
  <algorithm> <chrono> <functional> <map> <random> <string> <variant> <vector> <fmt/format.h>)

# Only a few helpers of these are needed. The linker drops the rest, with all that it refers to.
set_source_files_properties(${PROJECT_SOURCE_DIR}/engines/postgresql/connection.cpp
  ${PROJECT_SOURCE_DIR}/engines/postgresql/log_positions.cpp PROPERTIES
  COMPILE_OPTIONS "-fno-sanitize=all;-ffunction-sections;-fdata-sections"
  SKIP_PRECOMPILE_HEADERS ON)
target_link_options(fuzz_tests PRIVATE LINKER:--gc-sections)

add_test(NAME fuzz COMMAND fuzz_tests)

# Compiles the files of web/ into hihooi_actors. Included, this adds the rule. The rule runs it
# again as a script, which writes the definition of web_files() to OUTPUT.
set(web_folder ${CMAKE_CURRENT_LIST_DIR}/web)
set(web_patterns *.html *.css *.js *.svg)
list(TRANSFORM web_patterns PREPEND ${web_folder}/)

if(NOT CMAKE_SCRIPT_MODE_FILE)
  file(GLOB web_files CONFIGURE_DEPENDS ${web_patterns})
  set(web_source ${PROJECT_BINARY_DIR}/generated/web_files.cpp)
  # The list changes when a file is removed, which no remaining file's time would show.
  file(CONFIGURE OUTPUT ${web_source}.list CONTENT "${web_files}")
  add_custom_command(OUTPUT ${web_source}
    COMMAND ${CMAKE_COMMAND} -DOUTPUT=${web_source} -P ${CMAKE_CURRENT_LIST_FILE}
    DEPENDS ${web_files} ${web_source}.list ${CMAKE_CURRENT_LIST_FILE}
    COMMENT "Embedding the web console" VERBATIM)
  target_sources(hihooi_actors PRIVATE ${web_source})
  set_source_files_properties(${web_source} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
  return()
endif()

set(type.html "text/html; charset=utf-8")
set(type.css "text/css; charset=utf-8")
set(type.js "text/javascript; charset=utf-8")
set(type.svg "image/svg+xml")

file(GLOB web_files ${web_patterns})
set(entries "")
foreach(path IN LISTS web_files)
  cmake_path(GET path FILENAME name)
  cmake_path(GET path EXTENSION LAST_ONLY extension)
  file(SIZE ${path} size)
  file(READ ${path} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND entries "    {\"${name}\", {\"${type${extension}}\", {\"${bytes}\", ${size}}}},\n")
endforeach()

file(WRITE ${OUTPUT} "#include \"actors/controller/console/web_files.hpp\"

std::span<const hihooi::actors::web_file> hihooi::actors::web_files() {
  static constexpr web_file files[] = {
${entries}  };
  return files;
}
")

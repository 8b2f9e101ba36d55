file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/(main|messages)\\.c$")

# Tests and fuzzers link these with a die() of their own.
add_library(cli_parts STATIC ${sources})
target_include_directories(cli_parts PUBLIC .)
file(RELATIVE_PATH library_folder "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
target_compile_definitions(cli_parts PRIVATE MODULE_FOLDER="${library_folder}/manymin")
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson)
target_link_libraries(cli_parts PUBLIC manymin PkgConfig::JANSSON Threads::Threads m ${CMAKE_DL_LIBS})

add_executable(manymin_tool main.c messages.c)
set_target_properties(manymin_tool PROPERTIES OUTPUT_NAME manymin)
target_link_libraries(manymin_tool PRIVATE cli_parts)

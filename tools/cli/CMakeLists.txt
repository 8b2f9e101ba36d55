file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/(main|messages)\\.c$")

# Tests and fuzzers link these with a die() of their own.
add_library(cli_parts STATIC ${sources})
target_include_directories(cli_parts PUBLIC .)
file(RELATIVE_PATH library_folder "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
target_compile_definitions(cli_parts PRIVATE MODULE_FOLDER="${library_folder}/manymin")
pkg_check_modules(FORMATS REQUIRED IMPORTED_TARGET GLOBAL ${format_libraries})
pkg_check_modules(TIFF REQUIRED libtiff-4)
target_include_directories(cli_parts SYSTEM PRIVATE ${FORMATS_INCLUDE_DIRS} ${TIFF_INCLUDE_DIRS})
target_link_libraries(cli_parts PUBLIC manymin PkgConfig::JANSSON Threads::Threads m ${CMAKE_DL_LIBS})

add_executable(manymin_tool main.c base/messages.c)
set_target_properties(manymin_tool PROPERTIES OUTPUT_NAME manymin)
target_link_libraries(manymin_tool PRIVATE cli_parts)
set_target_properties(manymin_tool PROPERTIES INSTALL_RPATH "$ORIGIN/${library_folder}")

add_custom_command(
  OUTPUT "${PROJECT_BINARY_DIR}/manymin.1"
  COMMAND "${CMAKE_COMMAND}" -DTOOL=$<TARGET_FILE:manymin_tool> -DPROJECT_VERSION=${PROJECT_VERSION}
          "-DTEMPLATE=${CMAKE_CURRENT_SOURCE_DIR}/manymin.1.in" "-DOUTPUT=${PROJECT_BINARY_DIR}/manymin.1"
          -P "${PROJECT_SOURCE_DIR}/cmake/write_manual.cmake"
  DEPENDS manymin_tool manymin.1.in)
add_custom_target(manual ALL DEPENDS "${PROJECT_BINARY_DIR}/manymin.1")

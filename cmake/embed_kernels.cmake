# Run as a script, with KERNELS and OUTPUT set. Writes three headers:
#   kernel_sources.h  every kernel file as bytes, for OpenCL
#   kernel_files.h    the same files as includes, for the CPU back end
#   kernel_list.h     the kernels that they declare
file(GLOB modules "${KERNELS}/*.cl")
file(GLOB common "${KERNELS}/*/*.h")
list(FILTER common EXCLUDE REGEX "lanes_c\\.h$")

foreach(path IN LISTS common modules)
  file(RELATIVE_PATH name "${KERNELS}" "${path}")
  string(MAKE_C_IDENTIFIER "source_${name}" array)
  file(READ "${path}" bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
  string(APPEND arrays "static const unsigned char ${array}[] = {${bytes}0};\n")
  string(APPEND rows "    {\"${name}\", ${array}},\n")
endforeach()
file(WRITE "${OUTPUT}/kernel_sources.h" "${arrays}"
  "static const struct { const char *name; const unsigned char *text; } kernel_sources[] = {\n${rows}};\n")

set(count 0)
foreach(path IN LISTS modules)
  get_filename_component(name "${path}" NAME)
  string(APPEND includes "#include \"${name}\"\n")
  file(STRINGS "${path}" declarations REGEX "^[A-Z]+_KERNEL\\(")
  foreach(declaration IN LISTS declarations)
    string(REGEX REPLACE "^([A-Z]+)_KERNEL\\(([a-z_]+).*" " X(\\2, \\1)" row "${declaration}")
    string(APPEND kernels "${row}")
    math(EXPR count "${count} + 1")
  endforeach()
endforeach()
file(WRITE "${OUTPUT}/kernel_files.h" "${includes}")
file(WRITE "${OUTPUT}/kernel_list.h" "#define KERNEL_COUNT ${count}\n#define KERNEL_LIST(X)${kernels}\n")

# Without libFuzzer these are only compiled, which keeps them under the warnings and the linters.
foreach(name formula table npy journal)
  if(MANYMIN_SANITIZE MATCHES fuzzer)
    add_executable(fuzz_${name} ${name}.c refusal.c)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    set(found "${CMAKE_CURRENT_BINARY_DIR}/${name}")
    file(MAKE_DIRECTORY "${found}")
    add_test(NAME fuzz.${name} COMMAND fuzz_${name} -seed=1 -runs=30000 -max_len=600 -timeout=20 -rss_limit_mb=1500
             -verbosity=0 "${found}" "${CMAKE_CURRENT_SOURCE_DIR}/seeds/${name}")
  else()
    add_library(fuzz_${name} OBJECT ${name}.c refusal.c)
  endif()
  target_link_libraries(fuzz_${name} PRIVATE cli_parts)
endforeach()

# The peers get every advantage: this machine's instructions, and all its cores.
find_package(OpenMP REQUIRED COMPONENTS C)
pkg_check_modules(GSL REQUIRED IMPORTED_TARGET gsl)
pkg_check_modules(NLOPT REQUIRED IMPORTED_TARGET nlopt)
pkg_check_modules(CMINPACK REQUIRED IMPORTED_TARGET cminpack)

function(add_peer name)
  add_executable(${name} peers/${name}.c)
  target_compile_options(${name} PRIVATE -O3 -march=native)
  target_link_libraries(${name} PRIVATE OpenMP::OpenMP_C m ${ARGN})
endfunction()

add_peer(gsl_anneal PkgConfig::GSL)
add_peer(nlopt_global PkgConfig::NLOPT ${CMAKE_DL_LIBS})
add_peer(nlopt_simplex PkgConfig::NLOPT)
add_peer(minpack_peaks PkgConfig::CMINPACK)
add_peer(plain_kalman)

add_executable(objective_alone objective_alone.c)
target_link_libraries(objective_alone PRIVATE manymin_internal)

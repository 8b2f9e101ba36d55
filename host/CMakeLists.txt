set(kernels "${PROJECT_SOURCE_DIR}/kernels")
set(generated "${CMAKE_CURRENT_BINARY_DIR}/generated")
file(GLOB_RECURSE kernel_files CONFIGURE_DEPENDS "${kernels}/*")
add_custom_command(
  OUTPUT "${generated}/kernel_sources.h" "${generated}/kernel_files.h" "${generated}/kernel_list.h"
  COMMAND "${CMAKE_COMMAND}" "-DKERNELS=${kernels}" "-DOUTPUT=${generated}"
          -P "${PROJECT_SOURCE_DIR}/cmake/embed_kernels.cmake"
  DEPENDS ${kernel_files} "${PROJECT_SOURCE_DIR}/cmake/embed_kernels.cmake"
  COMMENT "Embedding the kernels")
add_custom_target(embedded_kernels DEPENDS "${generated}/kernel_list.h")

pkg_check_modules(SLEEF REQUIRED IMPORTED_TARGET GLOBAL sleef)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson>=2.11)

# What every part of the library is compiled with. Contraction is off so that a vectorised loop and
# its scalar tail round alike; kernels ask for fused operations by name.
add_library(host_settings INTERFACE)
target_include_directories(host_settings INTERFACE . include "${kernels}" "${generated}")
target_compile_options(host_settings INTERFACE -ffp-contract=off -fno-math-errno -fno-trapping-math -fopenmp-simd)
target_compile_definitions(host_settings INTERFACE MANYMIN_VERSION="${PROJECT_VERSION}")
target_link_libraries(host_settings INTERFACE PkgConfig::SLEEF PkgConfig::JANSSON Threads::Threads m ${CMAKE_DL_LIBS})

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/cpu_variant\\.c$")
if(MANYMIN_OPENCL)
  find_package(OpenCL REQUIRED)
  target_include_directories(host_settings SYSTEM INTERFACE ${OpenCL_INCLUDE_DIRS})
  target_link_libraries(host_settings INTERFACE ${OpenCL_LIBRARIES})
  # Only the header is needed to build, as the library is loaded at its first use.
  find_path(CLBLAST_INCLUDE_DIR clblast_c.h)
  if(CLBLAST_INCLUDE_DIR)
    target_include_directories(host_settings SYSTEM INTERFACE ${CLBLAST_INCLUDE_DIR})
    set_source_files_properties(device/opencl_blas.c PROPERTIES COMPILE_DEFINITIONS WITH_CLBLAST)
  else()
    message(STATUS "clblast_c.h was not found, so RBF models will use their own kernel for products")
  endif()
  list(FILTER sources EXCLUDE REGEX "/opencl_absent\\.c$")
else()
  list(FILTER sources EXCLUDE REGEX "/(opencl_[a-z]+|cache)\\.c$")
  list(APPEND sources device/opencl_absent.c)
endif()
add_library(host_objects OBJECT ${sources})
set(object_libraries host_objects)

set(instruction_sets plain)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  foreach(instructions IN LISTS MANYMIN_INSTRUCTION_SETS)
    string(TOUPPER "WITH_${instructions}" definition)
    list(APPEND instruction_sets ${instructions})
    target_compile_definitions(host_objects PRIVATE ${definition})
  endforeach()
endif()
# On SSE2, GCC 12 crashes once these passes have parted a comparison from the mask that it makes.
set(flags_plain "$<$<C_COMPILER_ID:GNU>:-fno-tree-sink;-fno-thread-jumps>")
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx512f -mavx512dq -mfma)
foreach(instructions IN LISTS instruction_sets)
  foreach(bits 64 32)
    set(variant cpu_${instructions}_${bits})
    add_library(${variant} OBJECT device/cpu_variant.c)
    target_compile_definitions(${variant} PRIVATE VARIANT=${variant} REAL_BITS=${bits} INSTRUCTIONS="${instructions}")
    target_compile_options(${variant} PRIVATE ${flags_${instructions}} $<$<C_COMPILER_ID:GNU>:-fschedule-insns -fsched-pressure>)
    if(MANYMIN_SANITIZE AND CMAKE_C_COMPILER_ID STREQUAL Clang)
      target_compile_options(${variant} PRIVATE -fno-sanitize=fuzzer-no-link)
      # Checks made as calls compile in half the time and run slower, which suits the variants that few tests use.
      if(bits EQUAL 32 OR instructions STREQUAL plain)
        target_compile_options(${variant} PRIVATE -fsanitize-address-outline-instrumentation)
      endif()
    endif()
    list(APPEND object_libraries ${variant})
  endforeach()
endforeach()

foreach(library IN LISTS object_libraries)
  add_dependencies(${library} embedded_kernels)
  target_link_libraries(${library} PRIVATE host_settings)
  list(APPEND objects $<TARGET_OBJECTS:${library}>)
endforeach()

add_library(manymin SHARED ${objects})
# A wheel cannot hold the links of a versioned name.
if(NOT SKBUILD)
  set_target_properties(manymin PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()
target_link_options(manymin PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
target_include_directories(manymin PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                          $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(manymin PRIVATE $<BUILD_INTERFACE:host_settings>)

# The same objects with their insides visible, for tests.
add_library(manymin_internal STATIC EXCLUDE_FROM_ALL ${objects})
target_link_libraries(manymin_internal PUBLIC host_settings)

cmake_minimum_required(VERSION 3.20)

# The kernels use vector extensions, which Visual Studio's Clang has and its own compiler lacks.
if(CMAKE_GENERATOR MATCHES "Visual Studio" AND NOT CMAKE_GENERATOR_TOOLSET)
  set(CMAKE_GENERATOR_TOOLSET ClangCL)
endif()
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
project(pendler LANGUAGES CXX)

option(PENDLER_STRICT "Treat compiler warnings as errors" OFF)
option(PENDLER_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "Pendler needs Clang or GCC: set CXX=clang-cl, or see docs/installing.md.")
endif()

set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_include_directories(_core PRIVATE cpp)
target_compile_features(_core PRIVATE cxx_std_20)
target_link_libraries(_core PRIVATE Threads::Threads)

# No -march: wider instruction sets are chosen at run time (cpp/kernels/simd.hpp).
set(arithmetic -fopenmp-simd -ffp-contract=fast -fno-trapping-math -fno-math-errno)
set(warnings -Wall -Wextra -Wpedantic)
if(MSVC)  # clang-cl, to which -Wall means every warning there is
  list(TRANSFORM arithmetic PREPEND /clang:)
  set(warnings /W4)
endif()
target_compile_options(_core PRIVATE ${arithmetic} -Wno-psabi
  # Clang warns of each loop that it leaves scalar, such as one that calls exp.
  $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>)
if(MINGW)
  target_compile_definitions(_core PRIVATE MS_WIN64)  # Python's headers may only set it for MSVC
  target_link_options(_core PRIVATE -static)  # Python does not look for MinGW's libraries
  # GCC does not align the stack for AVX on Windows.
  target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wa,-muse-unaligned-vector-move>)
endif()
# Most of the build would go into reading headers, and into optimising glue that is never hot.
target_precompile_headers(_core PRIVATE <algorithm> <cmath> <functional> cpp/problem.hpp)
file(GLOB bindings cpp/bindings/*.cpp)
set_source_files_properties(${bindings} PROPERTIES
  SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS -O1)
if(PENDLER_STRICT)
  target_compile_options(_core PRIVATE ${warnings} -Werror)
endif()
if(PENDLER_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(_core PRIVATE ${sanitizers} -O1 -g1)
  target_link_options(_core PRIVATE ${sanitizers})
endif()

install(TARGETS _core DESTINATION pendler/engine)
install(DIRECTORY networks DESTINATION pendler)

cmake_minimum_required(VERSION 3.20)
project(pendler LANGUAGES CXX)

option(PENDLER_STRICT "Treat compiler warnings as errors" OFF)
option(PENDLER_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "Pendler's kernels use vector extensions: build with GCC or Clang.")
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
target_compile_options(_core PRIVATE
  -fopenmp-simd -ffp-contract=fast -fno-trapping-math -fno-math-errno -Wno-psabi)
# Most of the build would go into reading headers, and into optimising glue that is never hot.
target_precompile_headers(_core PRIVATE <algorithm> <cmath> <functional> cpp/problem.hpp)
file(GLOB bindings cpp/bindings/*.cpp)
set_source_files_properties(${bindings} PROPERTIES
  SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS -O1)
if(PENDLER_STRICT)
  target_compile_options(_core PRIVATE -Wall -Wextra -Wpedantic -Werror)
endif()
if(PENDLER_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(_core PRIVATE ${sanitizers} -O1 -g1)
  target_link_options(_core PRIVATE ${sanitizers})
endif()

install(TARGETS _core DESTINATION pendler/engine)
install(DIRECTORY networks DESTINATION pendler)

cmake_minimum_required(VERSION 3.21)
project(slabwise VERSION 0.4.0 LANGUAGES CXX)

option(SLABWISE_TESTS "Build the core's tests, and turn on compiler warnings" OFF)
option(SLABWISE_SANITIZE "Compile with AddressSanitizer, UBSan and Eigen's assertions" OFF)
set(SLABWISE_SIMD auto
    CACHE STRING "The vector code to build: auto (all), native (this processor's), baseline or avx2")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
endif()
include(cpp/cmake/eigen.cmake)
find_package(OpenMP COMPONENTS CXX)
find_package(Threads REQUIRED)

if(SLABWISE_TESTS AND NOT MSVC)
  add_compile_options(-Wall -Wextra -Wshadow)
endif()
if(SLABWISE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O0 -g1 -UNDEBUG)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
include(cpp/cmake/build_time.cmake)

# One copy of the core for each level of vector code; further arguments are its compiler flags.
function(slabwise_add_core level)
  set(target slabwise_${level})
  add_library(${target} STATIC ${core_sources})
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_precompile_headers(${target} PRIVATE ${precompiled_headers})
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PUBLIC cpp/include PRIVATE cpp/src)
  # Eigen's own threads would make sums depend on the thread count. Its assertions would end the
  # program that embeds us, whatever that program's build type.
  target_compile_definitions(
    ${target}
    PUBLIC SLABWISE_BUILDING
    PRIVATE EIGEN_DONT_PARALLELIZE SLABWISE_VERSION="${PROJECT_VERSION}"
            $<$<NOT:$<BOOL:${SLABWISE_SANITIZE}>>:EIGEN_NO_DEBUG>)
  target_compile_options(${target} PRIVATE ${ARGN})
  if(NOT MSVC AND NOT SLABWISE_SANITIZE)
    # A project that includes this one may have no build type, and Eigen is far too slow without.
    target_compile_options(${target} PRIVATE $<$<CONFIG:>:-O3>)
  endif()
  if(NOT MSVC)
    # These let loops with a square root or a comparison vectorise; they change no value.
    target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math -fopenmp-simd)
  endif()
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads
                                          $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)
endfunction()

# For a program that calls the core's private parts. Eigen's allocation follows the compiler's
# flags, so they must be the core's.
function(slabwise_link_private target level)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  foreach(property COMPILE_OPTIONS COMPILE_DEFINITIONS)
    set_property(TARGET ${target} PROPERTY ${property}
                                           $<TARGET_PROPERTY:slabwise_${level},${property}>)
  endforeach()
  target_link_libraries(${target} PRIVATE slabwise_${level} Eigen3::Eigen)
endfunction()

set(levels ${SLABWISE_SIMD})
if(SLABWISE_SIMD MATCHES "^(auto|native)$")
  set(levels baseline)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$"
     AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64"
     AND (SKBUILD OR CMAKE_SYSTEM_NAME STREQUAL "Linux"))
    list(APPEND levels avx2)
  endif()
elseif(NOT SLABWISE_SIMD MATCHES "^(baseline|avx2)$")
  message(FATAL_ERROR "SLABWISE_SIMD must be auto, native, baseline or avx2, not ${SLABWISE_SIMD}")
endif()
# Where the processor cannot be asked, every level is built.
if(SLABWISE_SIMD STREQUAL "native" AND avx2 IN_LIST levels AND NOT (MSVC OR CMAKE_CROSSCOMPILING))
  include(CheckCXXSourceRuns)
  check_cxx_source_runs(
    "int main() { return !(__builtin_cpu_supports(\"avx2\") && __builtin_cpu_supports(\"fma\")); }"
    SLABWISE_RUNS_AVX2)
  set(levels baseline)
  if(SLABWISE_RUNS_AVX2)
    set(levels avx2)
  endif()
endif()
if(baseline IN_LIST levels)
  # On aarch64 the compiler would fuse only some sums of products, but all lanes must round alike.
  slabwise_add_core(baseline $<$<NOT:$<BOOL:${MSVC}>>:-ffp-contract=off>)
endif()
if(avx2 IN_LIST levels AND MSVC)
  slabwise_add_core(avx2 /arch:AVX2)
elseif(avx2 IN_LIST levels)
  slabwise_add_core(avx2 -mavx2 -mfma)
  if(TARGET slabwise_baseline AND NOT SLABWISE_SANITIZE)
    # Here the baseline serves only old processors, and this shortens the build.
    target_compile_options(slabwise_baseline PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
endif()

include(cpp/cmake/library.cmake)
if(SKBUILD)
  add_subdirectory(cpp/bindings)
endif()
if(SLABWISE_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
  add_subdirectory(cpp/bench)
  add_subdirectory(cpp/examples)
endif()

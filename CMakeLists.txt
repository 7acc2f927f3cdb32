cmake_minimum_required(VERSION 3.21)
project(slabwise VERSION 0.1.0 LANGUAGES CXX)

option(SLABWISE_TESTS "Build the core's tests, and turn on compiler warnings" OFF)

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

# Parsing Eigen and pybind11 takes most of a file's time, so each folder compiles as one unit.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
foreach(source IN LISTS core_sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()

# One copy of the core for each level of vector code; further arguments are its compiler flags.
function(slabwise_add_core level)
  set(target slabwise_${level})
  add_library(${target} STATIC ${core_sources})
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PUBLIC cpp/include PRIVATE cpp/src)
  # Eigen's own threads would make sums depend on the thread count.
  target_compile_definitions(${target} PRIVATE EIGEN_DONT_PARALLELIZE
                                               SLABWISE_VERSION="${PROJECT_VERSION}")
  target_compile_options(${target} PRIVATE ${ARGN})
  if(NOT MSVC)
    # These let loops with a square root or a comparison vectorise; they change no value.
    target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math -fopenmp-simd)
  endif()
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads
                                          $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)
endfunction()

set(levels baseline)
slabwise_add_core(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  list(APPEND levels avx2)
  if(MSVC)
    slabwise_add_core(avx2 /arch:AVX2)
  else()
    slabwise_add_core(avx2 -mavx2 -mfma)
    # Here the baseline serves only old processors, and this shortens the build.
    target_compile_options(slabwise_baseline PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
endif()

if(SKBUILD)
  add_subdirectory(cpp/bindings)
endif()
if(SLABWISE_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()

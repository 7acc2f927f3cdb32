# What shortens the build. Most of its time goes on Eigen's templates, whatever the optimiser does.

# Parsing Eigen and pybind11 takes most of a file's time, so each folder compiles as one unit.
# Larger units gain little, because GCC slows down as their number of templates grows.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
foreach(source IN LISTS core_sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()

# A compiler cache saves more than these do, and cannot store units with a precompiled header.
if(CMAKE_CXX_COMPILER_LAUNCHER MATCHES "ccache")
  set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC does not collect its garbage until it holds this many kilobytes.
  add_compile_options(--param=ggc-min-heapsize=1200000)
endif()
# CMake would mark these as system headers, which hides the warnings in ours.
set(CMAKE_PCH_PROLOGUE "")
set(precompiled_headers
    <Eigen/Core> <algorithm> <map> <memory> <numeric> <optional> <span> <unordered_map> <variant>
    cpp/src/core/dense.hpp cpp/src/core/require.hpp cpp/src/core/runtime.hpp cpp/src/core/types.hpp)

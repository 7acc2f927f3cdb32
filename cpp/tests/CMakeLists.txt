# Tests of the shared parts that Python cannot reach. They run on the baseline core, which every
# processor can; the Python suite compares the levels.
file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(core_tests ${test_sources})
target_include_directories(core_tests PRIVATE ../src)
target_compile_definitions(core_tests PRIVATE EIGEN_DONT_PARALLELIZE)
target_link_libraries(core_tests PRIVATE slabwise_baseline Eigen3::Eigen)
if(NOT MSVC)
  target_compile_options(core_tests PRIVATE -O1)
endif()
add_test(NAME core COMMAND core_tests)

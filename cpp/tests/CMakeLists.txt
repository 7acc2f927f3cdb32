# Tests of what Python cannot reach. They run on the lowest level that is built; the Python suite
# compares the levels.
file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(core_tests ${test_sources})
list(GET levels 0 level)
slabwise_link_private(core_tests ${level})
add_test(NAME core COMMAND core_tests)

# Eigen from the system if it is recent enough, else from the cmeel-eigen package on Python's path.
find_package(Eigen3 CONFIG QUIET NO_CMAKE_PACKAGE_REGISTRY)
if(Eigen3_FOUND AND Eigen3_VERSION VERSION_GREATER_EQUAL 3.4)
  return()
endif()
if(Eigen3_FOUND)
  message(FATAL_ERROR "slabwise needs Eigen 3.4 or later; ${Eigen3_DIR} has ${Eigen3_VERSION}. "
                      "Set Eigen3_DIR to a newer one.")
endif()

set(cmeel_prefixes "")
if(Python_EXECUTABLE)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import pathlib, sys; print(*(pathlib.Path(p, 'cmeel.prefix').as_posix() for p in sys.path), sep=';')"
    OUTPUT_VARIABLE cmeel_prefixes OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
find_package(Eigen3 CONFIG QUIET PATHS ${cmeel_prefixes})
if(NOT Eigen3_FOUND)
  message(FATAL_ERROR "slabwise needs Eigen 3.4 or later: install it (Debian's libeigen3-dev), or "
                      "set Eigen3_DIR to the folder that holds Eigen3Config.cmake.")
endif()

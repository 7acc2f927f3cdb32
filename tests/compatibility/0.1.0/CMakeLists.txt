# A project of its own, as a user would write it.
cmake_minimum_required(VERSION 3.21)
project(slabwise_example LANGUAGES CXX)

set(SLABWISE_SOURCE "" CACHE PATH "Build slabwise from this folder, in place of an installed one")
if(SLABWISE_SOURCE)
  add_subdirectory(${SLABWISE_SOURCE} slabwise)
elseif(NOT TARGET slabwise::slabwise)
  find_package(slabwise 0.1 REQUIRED)
endif()

add_executable(every_method every_method.cpp)
target_link_libraries(every_method PRIVATE slabwise::slabwise)

# A project of its own, as a user would write it.
cmake_minimum_required(VERSION 3.21)
project(slabwise_example LANGUAGES CXX)

find_package(slabwise 0.2 REQUIRED)

add_executable(genetics genetics.cpp)
target_link_libraries(genetics PRIVATE slabwise::slabwise)

# A project of its own, as a user would write it.
cmake_minimum_required(VERSION 3.21)
project(slabwise_example LANGUAGES CXX)

find_package(slabwise 0.3 REQUIRED)

add_executable(outcomes outcomes.cpp)
target_link_libraries(outcomes PRIVATE slabwise::slabwise)

# The shared library slabwise::slabwise, and its installation.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

function(slabwise_add_shared target level)
  add_library(${target} SHARED $<TARGET_OBJECTS:slabwise_${level}>)
  set_target_properties(
    ${target} PROPERTIES OUTPUT_NAME slabwise LINKER_LANGUAGE CXX VERSION ${PROJECT_VERSION}
                         SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  target_link_libraries(${target} PRIVATE Threads::Threads
                                          $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)
endfunction()

list(GET levels 0 first_level)
slabwise_add_shared(slabwise ${first_level})
add_library(slabwise::slabwise ALIAS slabwise)
target_compile_features(slabwise INTERFACE cxx_std_20)
target_include_directories(slabwise INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                                              $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
install(TARGETS slabwise EXPORT slabwise COMPONENT cpp)
install(DIRECTORY cpp/include/slabwise TYPE INCLUDE COMPONENT cpp)

# glibc's loader prefers a library in this folder if the processor has that level.
if(levels STREQUAL "baseline;avx2" AND CMAKE_SYSTEM_NAME STREQUAL "Linux")
  set(hwcaps glibc-hwcaps/x86-64-v3)
  slabwise_add_shared(slabwise_v3 avx2)
  set_target_properties(slabwise_v3 PROPERTIES LIBRARY_OUTPUT_DIRECTORY
                                               $<TARGET_FILE_DIR:slabwise>/${hwcaps})
  add_dependencies(slabwise slabwise_v3)
  install(TARGETS slabwise_v3 LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/${hwcaps} COMPONENT cpp
                                      NAMELINK_SKIP)
endif()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/slabwise)
install(EXPORT slabwise FILE slabwiseConfig.cmake NAMESPACE slabwise:: DESTINATION ${package_folder}
        COMPONENT cpp)
write_basic_package_version_file(slabwiseConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/slabwiseConfigVersion.cmake DESTINATION ${package_folder}
        COMPONENT cpp)

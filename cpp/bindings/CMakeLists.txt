# The bindings hold no arithmetic, so one unoptimised compilation serves every level.
if(NOT MSVC)
  add_compile_options(-O0)
endif()
file(GLOB binding_sources CONFIGURE_DEPENDS *.cpp)
list(FILTER binding_sources EXCLUDE REGEX "/(entry|cpu)\\.cpp$")
add_library(slabwise_bindings OBJECT ${binding_sources})
target_include_directories(slabwise_bindings PRIVATE ../include)
target_link_libraries(slabwise_bindings PRIVATE pybind11::module)

foreach(level IN LISTS levels)
  pybind11_add_module(_core_${level} NO_EXTRAS entry.cpp)
  target_compile_definitions(_core_${level} PRIVATE SLABWISE_ENTRY=PyInit__core_${level})
  target_link_libraries(_core_${level} PRIVATE slabwise_bindings slabwise_${level})
  install(TARGETS _core_${level} DESTINATION slabwise)
endforeach()

python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
install(TARGETS _cpu DESTINATION slabwise)

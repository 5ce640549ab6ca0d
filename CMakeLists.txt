cmake_minimum_required(VERSION 3.18)
project(sdis_gr LANGUAGES CXX C)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

include(cmake/Dependencies.cmake)
include(cmake/Kernels.cmake)

add_subdirectory(lib/dsp)
add_subdirectory(lib/detection)
add_subdirectory(lib/paper)
add_subdirectory(lib/dvbs2)
add_subdirectory(lib/links)
add_subdirectory(lib/experiments)

# The package carries its own copy of the block descriptions, for `sdis register`.
install(DIRECTORY grc DESTINATION ${SDIS_PACKAGE_DESTINATION})

# For a wheel (SKBUILD), scikit-build-core adds the Python sources and the command itself.
if(NOT SKBUILD AND NOT SDIS_IN_PLACE)
  include(cmake/OutOfTreeModule.cmake)
endif()

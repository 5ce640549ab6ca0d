# Finds Python, the C++ libraries, and the place where this Python keeps packages.

# The kernels must suit the interpreter that runs flowgraphs, which need not be the first on the PATH.
find_program(GRCC grcc)
if(NOT Python_EXECUTABLE AND PYTHON_EXECUTABLE) # GNU Radio's spelling
  set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
elseif(NOT Python_EXECUTABLE AND GRCC)
  file(STRINGS ${GRCC} shebang LIMIT_COUNT 1)
  if(shebang MATCHES "^#! *(/[^ ]*python[^ ]*)")
    set(Python_EXECUTABLE ${CMAKE_MATCH_1})
  endif()
endif()
find_package(Python COMPONENTS Interpreter Development.Module)

set(conda_route "use the conda environment of docs/install.md")

# require(<name> <version found, or nothing> <least version> <cure>)
function(require name found least cure)
  if(NOT found)
    message(FATAL_ERROR "sdis_gr needs ${name} ${least} or later, and found none. Cure: ${cure}.")
  elseif(found VERSION_LESS least)
    message(FATAL_ERROR "sdis_gr needs ${name} ${least} or later, but found ${found}. Cure: ${cure}.")
  endif()
endfunction()

# ask_python(<variable> <code>) sets the variable to what the code prints, or to nothing if it fails.
function(ask_python variable code)
  execute_process(COMMAND ${Python_EXECUTABLE} -c "${code}"
    OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${variable} "${answer}" PARENT_SCOPE)
endfunction()

require(Python "${Python_VERSION}" 3.10 "set Python_EXECUTABLE to a newer one, or ${conda_route}")
if(NOT Python_Development.Module_FOUND)
  message(FATAL_ERROR "sdis_gr needs the headers of ${Python_EXECUTABLE}. Cure: apt install python3-dev.")
endif()

# What the blocks import. pip builds apart from these, and checks them itself.
if(NOT SKBUILD)
  foreach(library "numpy;1.21" "scipy;1.8")
    list(POP_FRONT library name least)
    ask_python(${name}_version "from importlib.metadata import version; print(version('${name}'))")
    require(${name} "${${name}_version}" ${least} "apt install python3-${name}, or ${conda_route}")
  endforeach()
  ask_python(gnuradio_version "from gnuradio import gr; print(gr.major_version(), gr.api_version(), sep='.')")
  if(gnuradio_version)
    require("GNU Radio" ${gnuradio_version} 3.10 ${conda_route})
  endif()
endif()

# The versions are compared here, since a package's own check may also refuse a newer one, and names no cure.
ask_python(pybind11_of_python "import pybind11; print(pybind11.get_cmake_dir())")
find_package(pybind11 CONFIG QUIET HINTS ${pybind11_of_python})
if(numpy_version VERSION_GREATER_EQUAL 2)
  # An older one misreads the arrays of NumPy 2, without any error.
  require("pybind11, under NumPy 2," "${pybind11_VERSION}" 2.12
    "${Python_EXECUTABLE} -m pip install --upgrade pybind11, and configure in a new folder")
endif()
require(pybind11 "${pybind11_VERSION}" 2.9 "apt install pybind11-dev")
find_package(hwy CONFIG QUIET)
require(Highway "${hwy_VERSION}" 1.0.3 "apt install libhwy-dev. Where that is too old, as on Ubuntu 22.04, \
install Highway from its source and name its prefix in CMAKE_PREFIX_PATH, or ${conda_route}")
find_package(Eigen3 CONFIG QUIET)
require(Eigen "${Eigen3_VERSION}" 3.4 "apt install libeigen3-dev, or ${conda_route}")
find_package(Threads REQUIRED)

# Debian has libfec, and conda-forge has libcorrect with a libfec of its own.
find_path(FEC_INCLUDE_DIR fec.h)
find_library(FEC_LIBRARY fec)
if(NOT FEC_INCLUDE_DIR OR NOT FEC_LIBRARY)
  message(FATAL_ERROR "sdis_gr needs libfec or libcorrect, and found neither. Cure: apt install libfec-dev, or \
conda install -c conda-forge libcorrect.")
endif()
add_library(fec::fec INTERFACE IMPORTED)
target_include_directories(fec::fec INTERFACE ${FEC_INCLUDE_DIR})
target_link_libraries(fec::fec INTERFACE ${FEC_LIBRARY})
if(EXISTS ${FEC_INCLUDE_DIR}/correct.h)
  find_library(CORRECT_LIBRARY correct REQUIRED)
  target_link_libraries(fec::fec INTERFACE ${CORRECT_LIBRARY})
endif()

if(SKBUILD)
  set(SDIS_PACKAGE_DESTINATION sdis_gr)
  return()
endif()

# A distribution's GNU Radio (/usr) also looks in the default /usr/local; any other looks only in its own prefix.
if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND GRCC)
  get_filename_component(gnuradio_prefix ${GRCC}/../.. ABSOLUTE)
  if(NOT gnuradio_prefix MATCHES "^/(usr)?$")
    set(CMAKE_INSTALL_PREFIX ${gnuradio_prefix} CACHE PATH "Install path prefix" FORCE)
  endif()
endif()

if(NOT GR_PYTHON_DIR)
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_packages.py ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
set(SDIS_PACKAGE_DESTINATION ${GR_PYTHON_DIR}/sdis_gr)

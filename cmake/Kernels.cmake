# Each folder of lib/ becomes one Python extension.

string(FIND "${Python_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/.venv/bin/" position_of_venv)
string(COMPARE EQUAL ${position_of_venv} 0 uses_checkout_venv)
option(SDIS_IN_PLACE "Put the kernels beside the Python sources, where the checkout's .venv finds them"
  ${uses_checkout_venv})

if(SDIS_IN_PLACE)
  set(SDIS_BUILT_PYTHON ${PROJECT_SOURCE_DIR}/python)
else()
  # Links to the Python sources make the build tree a whole package, which tests can import.
  set(SDIS_BUILT_PYTHON ${PROJECT_BINARY_DIR}/python)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} python/sdis_gr/* grc/*)
  list(FILTER sources EXCLUDE REGEX "\\.(so|pyc)$")
  foreach(source ${sources})
    get_filename_component(folder ${source} DIRECTORY)
    file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${source} ${PROJECT_BINARY_DIR}/${source} SYMBOLIC)
  endforeach()
endif()

add_library(kernel_options INTERFACE)
target_include_directories(kernel_options INTERFACE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(kernel_options INTERFACE hwy::hwy Eigen3::Eigen Threads::Threads)
target_compile_options(kernel_options INTERFACE -Wall -Wextra -fno-math-errno
  "$<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range;-Wno-psabi>")
# The kernels keep vectors in arrays and find their operations by argument, which needs a fixed vector size.
set(skipped_targets HWY_SVE HWY_SVE2 HWY_SVE_256 HWY_SVE2_128 HWY_RVV)
option(SDIS_QUICK_BUILD "On x86, compile only for AVX2 and the plainest processor" OFF)
if(SDIS_QUICK_BUILD)
  list(APPEND skipped_targets HWY_SSSE3 HWY_SSE4 "(HWY_AVX2-1)") # better targets have lower bits
endif()
list(JOIN skipped_targets "|" skipped_targets)
target_compile_definitions(kernel_options INTERFACE "HWY_DISABLED_TARGETS=(${skipped_targets})")

# With paths relative to the sources, a second build tree at the same depth compiles nothing, even in another clone.
find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()

# sdis_add_kernel(<folder under sdis_gr> <target> <sources>...) builds sdis_gr.<folder>._kernel.
function(sdis_add_kernel folder target)
  pybind11_add_module(${target} NO_EXTRAS ${ARGN})
  target_link_libraries(${target} PRIVATE kernel_options)
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME _kernel
    LIBRARY_OUTPUT_DIRECTORY ${SDIS_BUILT_PYTHON}/sdis_gr/${folder}
    INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS ${target} LIBRARY DESTINATION ${SDIS_PACKAGE_DESTINATION}/${folder})
endfunction()

# What a GNU Radio out-of-tree module installs and tests, besides the kernels.

install(DIRECTORY python/sdis_gr/ DESTINATION ${SDIS_PACKAGE_DESTINATION}
  PATTERN "*.so" EXCLUDE PATTERN "__pycache__" EXCLUDE)
# Users cannot write to a system prefix, so Python would compile the package again at every start.
install(CODE "
  get_filename_component(package \"${SDIS_PACKAGE_DESTINATION}\" ABSOLUTE BASE_DIR \"\${CMAKE_INSTALL_PREFIX}\")
  execute_process(COMMAND \"${Python_EXECUTABLE}\" -m compileall -q -d \"\${package}\" \"\$ENV{DESTDIR}\${package}\")")
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/sdis_gr FILES_MATCHING PATTERN "*.grc")

# The blocks need only NumPy and SciPy, but the command needs libraries that distributions lack.
# Those are kept in a folder that only the command reads, so they cannot disturb GNU Radio.
set(SDIS_LIBRARIES_DESTINATION lib/sdis_gr)
option(SDIS_FETCH_LIBRARIES "Fetch the Python libraries that the sdis command needs and this Python lacks" ON)
if(SDIS_FETCH_LIBRARIES)
  file(READ pyproject.toml pyproject)
  string(REGEX MATCH "\ndependencies = \\[([^]]*)\\]" match "${pyproject}")
  string(REGEX REPLACE " *\"([^\"]*)\"," "\\1" requirements "${CMAKE_MATCH_1}")
  file(CONFIGURE OUTPUT requirements.txt CONTENT "${requirements}")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
  add_custom_command(OUTPUT libraries.stamp
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/fetch_libraries.py requirements.txt libraries libraries.stamp
    DEPENDS ${PROJECT_BINARY_DIR}/requirements.txt
    COMMENT "Fetching the Python libraries of the sdis command" VERBATIM)
  add_custom_target(libraries ALL DEPENDS libraries.stamp)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/libraries/ DESTINATION ${SDIS_LIBRARIES_DESTINATION}
    USE_SOURCE_PERMISSIONS OPTIONAL MESSAGE_NEVER)
endif()

configure_file(${CMAKE_CURRENT_LIST_DIR}/sdis.in bin/sdis @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/bin/sdis DESTINATION bin)

configure_file(${CMAKE_CURRENT_LIST_DIR}/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P uninstall.cmake)

enable_testing()
if(GRCC)
  file(GLOB qa_files CONFIGURE_DEPENDS tests/blocks/test_*.py)
  foreach(qa_file ${qa_files})
    get_filename_component(name ${qa_file} NAME_WE)
    add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -B -m unittest ${name}
      WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/tests/blocks)
    set_tests_properties(${name} PROPERTIES ENVIRONMENT "PYTHONPATH=${SDIS_BUILT_PYTHON}:$ENV{PYTHONPATH}")
  endforeach()
else()
  message(STATUS "GNU Radio was not found: the command will work, but the blocks cannot be tested")
endif()

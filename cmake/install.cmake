# Where the files go: into a wheel for pip, or under the prefix for a classic install.
set(package_dir gnuradio/onebitprecoder)

if(NOT SKBUILD)
  # The folder under the prefix that this Python searches, which on Debian depends on the prefix.
  execute_process(COMMAND "${Python_EXECUTABLE}" -c "
import os, site, sys
folders = [os.path.relpath(path, sys.argv[1]) for path in site.getsitepackages()]
usual = 'lib/python%d.%d/site-packages' % sys.version_info[:2]
print(next((folder for folder in folders if folder.startswith('lib')), usual), end='')"
    "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE python_dir COMMAND_ERROR_IS_FATAL ANY)
  set(package_dir ${python_dir}/${package_dir})

  configure_file(cmake/gr_onebit.in gr_onebit @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/gr_onebit" DESTINATION bin)
  install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
  add_custom_target(uninstall "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}")
endif()

install(TARGETS _native DESTINATION ${package_dir}/bindings)
install(DIRECTORY python/onebitprecoder/ DESTINATION ${package_dir}
  PATTERN __pycache__ EXCLUDE PATTERN "*.cc" EXCLUDE)
install(DIRECTORY grc examples DESTINATION ${package_dir}/share
  FILES_MATCHING PATTERN "*.yml" PATTERN "*.grc" PATTERN "*.toml")

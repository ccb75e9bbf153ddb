# Where the files go.
set(package_dir gnuradio/onebitprecoder)
install(TARGETS _native DESTINATION ${package_dir}/bindings)
install(DIRECTORY python/onebitprecoder/ DESTINATION ${package_dir}
  PATTERN __pycache__ EXCLUDE PATTERN "*.cc" EXCLUDE)
install(DIRECTORY grc examples DESTINATION ${package_dir}/share)

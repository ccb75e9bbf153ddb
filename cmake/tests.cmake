# What ctest runs. The whole suite is scripts/test.
enable_testing()

add_executable(kernels_test tests/native/kernels_test.cc)
target_link_libraries(kernels_test PRIVATE kernels)
add_test(NAME kernels COMMAND kernels_test)

# The link, from a trial install. Naming the component keeps the real install's manifest as it is.
set(stage "${PROJECT_BINARY_DIR}/stage")
add_test(NAME stage COMMAND "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}"
  --prefix "${stage}" --component Unspecified)
add_test(NAME link COMMAND "${stage}/bin/gr_onebit" link --frames 5)
set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)
set_tests_properties(link PROPERTIES FIXTURES_REQUIRED staged TIMEOUT 120
  PASS_REGULAR_EXPRESSION "BER +[0-9.]+e-0[34]")

find_package(doctest 2.4 REQUIRED)

# Tests spend their time in the program and in servers, so quick builds matter more here than quick code.
if(NOT CERTDIR_FUZZ)
  add_compile_options(-O0)
endif()

add_library(fuzz_targets STATIC fuzz/targets.cpp fuzz/network_targets.cpp fuzz/record_and_file_targets.cpp
                                fuzz/operator_targets.cpp)
certdir_group_by_folder(fuzz_targets)
target_link_libraries(fuzz_targets PUBLIC certdir_cli)
target_compile_definitions(fuzz_targets PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
add_library(fuzz_entry OBJECT fuzz/entry.cpp)
target_link_libraries(fuzz_entry PUBLIC fuzz_targets)
if(CERTDIR_FUZZ)
  add_executable(fuzzer)
  target_link_libraries(fuzzer PRIVATE fuzz_entry)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
endif()

add_executable(bare_unbound bench/bare_unbound.cpp)
target_link_libraries(bare_unbound PRIVATE certdir_net ${unbound_library})
target_compile_options(bare_unbound PRIVATE -O2)

file(GLOB support CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} support/*.cpp)
add_library(test_support STATIC ${support})
certdir_group_by_folder(test_support)
# main.cpp has doctest compile its own implementation, which it does only where it is first included.
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(test_support PUBLIC certdir_publisher certdir_lookup doctest::doctest
                      PRIVATE OpenSSL::SSL nlohmann_json::nlohmann_json)
target_compile_definitions(test_support PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS
                           PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}" BINARY_DIR="${PROJECT_BINARY_DIR}")

# scripts/test gives each core three slots. These tests mostly wait for time-outs, and so take one slot. Others take two.
set(waiting_tests sweep/cut_reply servers/api/python servers/gateway/gateway servers/serve/ldap
    servers/lookup/batch servers/lookup/failure servers/lookup/long_life servers/lookup/name_ownership
    servers/lookup/sources/fetch servers/lookup/sources/network servers/lookup/sources/pushback
    servers/publisher/served_audit servers/publisher/sync/revocation_delivery servers/publisher/sync/revoked_copies)
# These take a minute or more, so they start first.
set(long_tests sweep/local_failure sweep/cut_reply servers/serve/soak servers/crls/crl_model isolated/key_model)

# One program for each label, and one CTest entry for each file. ${launcher} runs the program, if it is set.
function(certdir_tests label)
  list(TRANSFORM ARGN APPEND /*_test.cpp OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${patterns})
  add_executable(${label}_tests ${sources})
  certdir_group_by_folder(${label}_tests)
  target_link_libraries(${label}_tests PRIVATE test_support)
  foreach(source ${sources})
    string(REPLACE _test.cpp "" name ${source})
    add_test(NAME ${name} COMMAND ${launcher} $<TARGET_FILE:${label}_tests> --source-file=*/${source})
    set_tests_properties(${name} PROPERTIES LABELS ${label} SKIP_RETURN_CODE 77 TIMEOUT 600)
    if(NOT name IN_LIST waiting_tests)
      set_tests_properties(${name} PROPERTIES PROCESSORS 2)
    endif()
    if(name IN_LIST long_tests)
      set_tests_properties(${name} PROPERTIES COST 100)
    endif()
    # A file that runs no test case is a mistake, except that the sanitizers leave out the measures of memory.
    if(NOT CERTDIR_SANITIZE AND NOT CERTDIR_SANITIZE_THREADS)
      set_tests_properties(${name} PROPERTIES FAIL_REGULAR_EXPRESSION "test cases: +0 ")
    endif()
  endforeach()
endfunction()

# These need only the libraries and gpg.
certdir_tests(unit base dns pki mapping publisher lookup fuzz)
target_link_libraries(unit_tests PRIVATE fuzz_targets OpenSSL::Crypto)
# The model of sync keeps every core busy.
set_tests_properties(publisher/sync_model PROPERTIES RUN_SERIAL ON)
# These use the lookup client as another program would, against real servers.
certdir_tests(client client)
target_link_libraries(client_tests PRIVATE libcertdir OpenSSL::Crypto ${unbound_library})
add_dependencies(client_tests certdir)
# These run the program, with name servers, a web server and other programs to compare with.
certdir_tests(system cli servers shared release)
add_dependencies(system_tests certdir libcertdir)
# This test has time limits, which the program under a sanitizer must meet too.
set_tests_properties(servers/lookup/limits PROPERTIES RUN_SERIAL ON)
# These need port 443, or a server that listens on every address, so each runs in a network namespace.
set(launcher ${CMAKE_CURRENT_SOURCE_DIR}/support/own-network)
certdir_tests(isolated isolated)
add_dependencies(isolated_tests certdir)
# The sweep replaces malloc, as the sanitizers do.
if(NOT CERTDIR_SANITIZE AND NOT CERTDIR_SANITIZE_THREADS AND NOT CERTDIR_FUZZ)
  add_library(fault_injector MODULE sweep/fault_injector.cpp)
  set_target_properties(fault_injector PROPERTIES CXX_VISIBILITY_PRESET default)
  target_compile_options(fault_injector PRIVATE -U_FORTIFY_SOURCE)
  certdir_tests(sweep sweep)
  target_sources(sweep_tests PRIVATE sweep/world.cpp)
  target_compile_definitions(sweep_tests PRIVATE FAULT_INJECTOR="$<TARGET_FILE:fault_injector>")
  add_dependencies(sweep_tests certdir fault_injector)
endif()

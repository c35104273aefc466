cmake_minimum_required(VERSION 3.25)
project(certdir VERSION 0.1.0 DESCRIPTION "DNS as a directory of X.509 certificates, CRLs and OpenPGP keys" LANGUAGES CXX)

option(BUILD_TESTING "Build the tests" ON)
option(CERTDIR_WERROR "Treat the compiler's warnings as errors" OFF)
option(CERTDIR_UNITY "Compile the files of each folder as one unit, which is much quicker" ON)
option(CERTDIR_CCACHE "Compile through ccache, with results that every checkout shares" OFF)
option(CERTDIR_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(CERTDIR_SANITIZE_THREADS "Build with ThreadSanitizer" OFF)
option(CERTDIR_FUZZ "Build the libFuzzer program, with the first two sanitizers (needs clang)" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# The program and libcertdir share their object files. Hidden symbols keep that code as fast as a program's own.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
if(NOT CMAKE_BUILD_TYPE)
  # Optimised, with the standard library's bounds checks left on: the input is a stranger's.
  add_compile_options(-O2 -fstack-protector-strong)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
                    -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC 12 reports overlapping copies inside std::string's operator+ where there are none.
  add_compile_options(-Wno-restrict)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CERTDIR_UNITY)
  # This warning is meant for headers, and GCC takes each source file of a unity build for one.
  add_compile_options(-Wno-subobject-linkage)
endif()
if(CERTDIR_WERROR)
  add_compile_options(-Werror)
endif()
if(CERTDIR_CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ccache)
  # Otherwise __FILE__ would make the code of each checkout differ.
  add_compile_options(-ffile-prefix-map=${PROJECT_SOURCE_DIR}=.)
endif()
if(CERTDIR_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()
if(CERTDIR_SANITIZE OR CERTDIR_FUZZ)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -O1 -g1)
  add_link_options(-fsanitize=address,undefined)
elseif(CERTDIR_SANITIZE_THREADS)
  add_compile_options(-fsanitize=thread -O1 -g1)
  add_link_options(-fsanitize=thread)
endif()

find_package(Boost 1.74 REQUIRED COMPONENTS program_options)
find_package(fmt 9 REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)
foreach(library ldns libcurl libidn2 lber libmicrohttpd sqlite3 yaml-0.1 gpgme)
  pkg_check_modules(${library} REQUIRED IMPORTED_TARGET ${library})
endforeach()
# libunbound's pkg-config file asks for packages that only static linking needs.
find_library(unbound_library unbound REQUIRED)

# Compiles the source files of each folder of the target as one unit.
function(certdir_group_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${CERTDIR_UNITY} UNITY_BUILD_MODE GROUP
                        UNITY_BUILD_CODE_BEFORE_INCLUDE "// NOLINTNEXTLINE(bugprone-suspicious-include)")
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    cmake_path(GET source PARENT_PATH folder)
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# One library for each folder. USES names the folders below it, WRAPS the outside libraries that it hides.
function(certdir_library folder)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "USES;WRAPS")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/(main|jemalloc_options)\\.cpp$")
  add_library(certdir_${folder} STATIC ${sources})
  certdir_group_by_folder(certdir_${folder})
  list(TRANSFORM arg_USES PREPEND certdir_)
  target_include_directories(certdir_${folder} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(certdir_${folder} PUBLIC ${arg_USES} fmt::fmt Threads::Threads PRIVATE ${arg_WRAPS})
endfunction()

certdir_library(base WRAPS OpenSSL::Crypto ZLIB::ZLIB nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
certdir_library(net USES base WRAPS OpenSSL::SSL OpenSSL::Crypto PkgConfig::lber)
target_include_directories(certdir_net SYSTEM PRIVATE ${libcurl_INCLUDE_DIRS})  # it is loaded on demand
certdir_library(dns USES net WRAPS OpenSSL::Crypto PkgConfig::ldns PkgConfig::libidn2)
target_include_directories(certdir_dns SYSTEM PRIVATE ${libcurl_INCLUDE_DIRS})
certdir_library(pki USES net WRAPS OpenSSL::SSL OpenSSL::Crypto PkgConfig::yaml-0.1)
certdir_library(mapping USES dns pki)
certdir_library(publisher USES mapping)
certdir_library(lookup USES mapping WRAPS ${unbound_library} PkgConfig::sqlite3)
certdir_library(serve USES lookup)
target_include_directories(certdir_serve SYSTEM PRIVATE ${libmicrohttpd_INCLUDE_DIRS})  # it is loaded on demand
certdir_library(crls USES lookup)
certdir_library(audit USES lookup publisher)
certdir_library(cli USES audit serve crls WRAPS Boost::program_options PkgConfig::gpgme)
target_compile_definitions(certdir_cli PRIVATE CERTDIR_VERSION="${PROJECT_VERSION}")

add_executable(certdir cli/main.cpp)
target_link_libraries(certdir PRIVATE certdir_cli)
# OpenSSL makes a hundred small allocations for each certificate. With glibc's malloc those are slow,
# and grow slower as the heap grows. The sanitizers bring their own.
find_library(allocator_library NAMES jemalloc libjemalloc.so.2)
if(allocator_library AND NOT CERTDIR_SANITIZE AND NOT CERTDIR_SANITIZE_THREADS AND NOT CERTDIR_FUZZ)
  target_sources(certdir PRIVATE cli/jemalloc_options.cpp)
  target_link_libraries(certdir PRIVATE ${allocator_library})
endif()

add_library(libcertdir SHARED api/certdir.cpp api/fork_gate.cpp)
target_link_libraries(libcertdir PRIVATE certdir_lookup)
target_compile_definitions(libcertdir PRIVATE CERTDIR_VERSION="${PROJECT_VERSION}")
# It is never unloaded, because it has fork handlers, and libcurl may leave a thread running.
target_link_options(libcertdir PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/api/certdir.map LINKER:-z,nodelete)
set_target_properties(libcertdir PROPERTIES OUTPUT_NAME certdir EXPORT_NAME certdir SOVERSION 1 VERSION 1.1.0
                      LINK_DEPENDS ${PROJECT_SOURCE_DIR}/api/certdir.map)

configure_file(gateway/run-from-tree.in certdir-gateway @ONLY)

include(cmake/packaging.cmake)

if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(tests)
endif()

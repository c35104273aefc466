# What `cmake --install` puts where, and the Debian package that `cpack` makes of it.
include(GNUInstallDirs)

install(TARGETS certdir)
install(PROGRAMS gateway/certdir-gateway TYPE BIN)
install(FILES completions/certdir.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME certdir)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

install(TARGETS libcertdir EXPORT certdir INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES api/certdir.h TYPE INCLUDE)
install(FILES man/certdir.3 DESTINATION ${CMAKE_INSTALL_MANDIR}/man3)
install(EXPORT certdir NAMESPACE certdir:: FILE certdir-config.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/certdir)
include(CMakePackageConfigHelpers)
write_basic_package_version_file(certdir-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/certdir-config-version.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/certdir)
# The paths in certdir.pc are relative to that file, so they hold under any prefix.
file(RELATIVE_PATH pc_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(api/certdir.pc.in certdir.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/certdir.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CERTDIR_PYTHON_DIR "" CACHE STRING "Where the Python module goes, below the prefix (default: where python3 looks)")
install(CODE "set(python_folder \"${CERTDIR_PYTHON_DIR}\")\nset(source_folder \"${PROJECT_SOURCE_DIR}\")")
install(SCRIPT cmake/install_python.cmake)

# Nothing enables the timer, because it cannot work before /etc/certdir/certdir.conf has been written.
install(FILES packaging/certdir.service packaging/certdir.timer packaging/certdir@.service packaging/certdir@.timer
              packaging/certdir-crls@.service packaging/certdir-crls@.timer packaging/certdir-serve.service
              packaging/certdir-gateway.service
        DESTINATION lib/systemd/system)
install(FILES packaging/user/certdir-serve.service packaging/user/certdir-refresh.service
              packaging/user/certdir-refresh.timer DESTINATION lib/systemd/user)
install(FILES packaging/certdir.sysusers DESTINATION lib/sysusers.d RENAME certdir.conf)
install(FILES packaging/certdir.conf packaging/crls.conf packaging/serve.conf packaging/gateway.conf samples/lookup.c
        DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
install(PROGRAMS samples/encrypt_mail.py samples/postfix_filter.py DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)

# Debian's zsh looks in site-functions below /usr/local only, and in vendor-completions below /usr.
install(CODE "
  set(folder site-functions)
  if(EXISTS /etc/debian_version AND CMAKE_INSTALL_PREFIX MATCHES \"/usr/?$\")
    set(folder vendor-completions)
  endif()
  file(INSTALL \"${PROJECT_SOURCE_DIR}/completions/_certdir\"
       DESTINATION \"\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_DATADIR}/zsh/\${folder}\")")

file(GLOB pages CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} man/*.1)
install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The certdir project")
set(CPACK_PACKAGE_DESCRIPTION "certdir publishes certificates and keys as CERT records (RFC 4398), keeps a
live zone in step with them, and looks them up with chain, revocation and
DNSSEC checks.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3 (>= 3.10), python3-aiosmtpd, openssl")
# What the program runs, reads or loads on demand, which dpkg-shlibdeps cannot see.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "ca-certificates, dns-root-data, gpg, libcurl4 (>= 7.87.0), libmicrohttpd12")
include(CPack)

# What `cmake --install` puts where, and the Debian package that `cpack` makes of it.
include(GNUInstallDirs)

install(TARGETS certdir)
install(FILES completions/certdir.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME certdir)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

# Nothing enables the timer, because it cannot work before /etc/certdir/certdir.conf has been written.
install(FILES packaging/certdir.service packaging/certdir.timer packaging/certdir-serve.service
        DESTINATION lib/systemd/system)
install(FILES packaging/user/certdir-serve.service DESTINATION lib/systemd/user)
install(FILES packaging/certdir.sysusers DESTINATION lib/sysusers.d RENAME certdir.conf)
install(FILES packaging/certdir.conf packaging/serve.conf samples/encrypt_mail.py DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)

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
# What the program runs, reads or loads on demand, which dpkg-shlibdeps cannot see.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "ca-certificates, dns-root-data, gpg, libcurl4 (>= 7.87.0), libmicrohttpd12, libsqlite3-0")
include(CPack)

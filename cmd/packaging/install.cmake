# What `cmake --install` installs, and what `cpack` makes of it: a Debian package.
include(GNUInstallDirs)
set(packaging ${CMAKE_CURRENT_LIST_DIR})

install(TARGETS hihooi)
install(FILES config/hihooi.example.toml docs/alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/hihooi)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)
install(FILES third_party/README.md DESTINATION ${CMAKE_INSTALL_DOCDIR}/third_party)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

# The program writes its own manual page and completions, so they name the commands that it has.
set(made ${PROJECT_BINARY_DIR}/share)
add_custom_command(TARGET hihooi POST_BUILD VERBATIM
  COMMAND ${CMAKE_COMMAND} -E make_directory ${made}
  COMMAND hihooi manual > ${made}/hihooi.1
  COMMAND gzip -9nf ${made}/hihooi.1
  COMMAND hihooi completion bash > ${made}/hihooi
  COMMAND hihooi completion zsh > ${made}/_hihooi)
install(FILES ${made}/hihooi.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${made}/hihooi DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
# Debian's zsh looks in another folder under /usr than under other prefixes.
install(CODE "
  set(folder site-functions)
  if(CMAKE_INSTALL_PREFIX MATCHES \"(^|/)usr$\")
    set(folder vendor-completions)
  endif()
  file(INSTALL \"${made}/_hihooi\"
    DESTINATION \"\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_DATADIR}/zsh/\${folder}\")")

# The unit names the program without a path, which systemd finds under /usr and /usr/local.
install(FILES ${packaging}/hihooi.service DESTINATION lib/systemd/system)
install(FILES ${packaging}/sysusers.conf DESTINATION lib/sysusers.d RENAME hihooi.conf)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The hihooi authors <hihooi@example.org>")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "fresh reads from asynchronous database replicas")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "hihooi listens as PostgreSQL does, sends writes to the primary, and copies
them to replicas. It sends a read to a replica only if that replica has every
commit that could change the answer.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, memcached, postgresql-client-15 | postgresql-client (>= 15)")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS
  "etcd-server, firebird3.0-server-core, mariadb-server, postgresql")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${packaging}/postinst ${packaging}/prerm ${packaging}/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)

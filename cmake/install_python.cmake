# Installs the Python module and the gateway's package. It runs at install time, because the folder depends on the prefix.
if(NOT python_folder)
  execute_process(COMMAND python3 -c "import sys; print('%d.%d' % sys.version_info[:2], end='')"
                  OUTPUT_VARIABLE python_version ERROR_QUIET)
  if(NOT python_version OR (EXISTS /etc/debian_version AND CMAKE_INSTALL_PREFIX MATCHES "/usr/?$"))
    set(python_folder lib/python3/dist-packages)
  elseif(EXISTS /etc/debian_version AND CMAKE_INSTALL_PREFIX MATCHES "/usr/local/?$")
    set(python_folder lib/python${python_version}/dist-packages)
  else()
    set(python_folder lib/python${python_version}/site-packages)
  endif()
endif()
file(INSTALL "${source_folder}/api/python/certdir" "${source_folder}/gateway/certdir_gateway"
     DESTINATION "${CMAKE_INSTALL_PREFIX}/${python_folder}" PATTERN __pycache__ EXCLUDE)

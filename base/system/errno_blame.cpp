#include "base/system/errno_blame.hpp"

#include <array>
#include <cerrno>
#include <system_error>

#include "base/containers.hpp"
#include "base/error.hpp"

namespace certdir {

bool is_fault_of_path(int number) {
  return contains(std::array{ENOENT, ENOTDIR, EISDIR, EACCES, EPERM, ELOOP, ENAMETOOLONG, ENXIO, ENODEV}, number);
}

bool is_fault_of_peer(int number) {
  // The last row is what a firewall gives, or an address of a family or scope to which this host has no route.
  constexpr std::array numbers{ECONNREFUSED, ECONNRESET, ECONNABORTED, EPIPE,    ETIMEDOUT, EPROTO,       //
                               EHOSTUNREACH, EHOSTDOWN,  ENETUNREACH,  ENETDOWN, ENETRESET, ENOPROTOOPT,  //
                               EACCES,       EPERM,      EAFNOSUPPORT, EINVAL};
  return contains(numbers, number);
}

bool is_shortage(int number) { return contains(std::array{EMFILE, ENFILE, ENOMEM, ENOBUFS}, number); }

void throw_socket_error(int number, std::string_view what, std::string_view hint) {
  const std::string cause = std::generic_category().message(number);
  if (is_fault_of_peer(number)) throw remote_failure("{}: {}{}", what, cause, hint);
  throw local_failure("cannot use a socket: {}{}", cause, number == EMFILE ? "; raise ulimit -n, or lower --jobs" : "");
}

void check_path_error(int number, std::string_view path) {
  if (number != 0 && !is_fault_of_path(number))
    throw local_failure("{}: {}", path, std::generic_category().message(number));
}

}  // namespace certdir

// Says whose fault a failed system call is. Each list names what is not our fault, so an unknown error is ours.
#pragma once

#include <cerrno>
#include <string_view>

namespace certdir {

/// Returns whether `number` says that a path is wrong, as opposed to the system being unable to use it now.
bool is_fault_of_path(int number);
/// Returns whether `number` says that a peer is down, cannot be reached, or has broken the connection.
bool is_fault_of_peer(int number);
/// connect() gives EADDRNOTAVAIL when our ports are used up, and also for IPv6 on a host without it. This returns the
/// error that says which of the two is likely.
inline int connect_error(int number, bool is_ipv4) {
  return number == EADDRNOTAVAIL && !is_ipv4 ? ENETUNREACH : number;
}
/// Returns whether `number` shows a lack of descriptors or memory. This is for the errno that a library leaves behind,
/// which may also be a harmless one from any earlier call.
bool is_shortage(int number);

/// For a call on a socket that failed with `number`. It throws a remote failure that starts with `what`, and ends with
/// `hint`, if the peer is at fault, and otherwise a local one.
[[noreturn]] void throw_socket_error(int number, std::string_view what, std::string_view hint = "");
/// Throws a local failure about `path`, unless `number` is 0 or a fault of the path.
void check_path_error(int number, std::string_view path);

}  // namespace certdir

// Finds the addresses of a URL's host with the C library, within a deadline.
#pragma once

#include <string>
#include <vector>

#include "base/time.hpp"
#include "net/ip_address.hpp"

namespace certdir {

/// libcurl could do this itself, but would report a lack of threads or descriptors as an unknown host. The C library
/// cannot be interrupted, so after a time-out a thread stays behind until that library gives up too.
std::vector<IpAddress> resolve_with_system(const std::string& host, const Deadline& deadline);

}  // namespace certdir

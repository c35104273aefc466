// Sets the limits of the service. certdir-serve(1) states each of them.
#pragma once

#include <cstddef>

#include "base/time.hpp"

namespace certdir {

namespace serve_limits {

/// For each address that the service listens on.
constexpr std::size_t connections = 1000;
constexpr std::size_t lookups_in_flight = 512;
constexpr std::size_t waiting_lookups = 8192;
constexpr std::size_t searches_on_connection = 64;
constexpr std::size_t request_bytes = 16384;
constexpr std::size_t filter_depth = 16;
constexpr std::size_t addresses_in_search = 50;
/// An LDAP client that has this much unread gets no further request read.
constexpr std::size_t unsent_bytes = 256 * std::size_t{1024};
/// For sending a request, for taking a reply, and for an idle HTTP connection.
constexpr Seconds transfer_time(10);
constexpr Seconds longest_request_timeout(60);
/// So many lines may wait for the log's reader, and so many warnings may come at once.
constexpr std::int64_t log_backlog = 2000;
constexpr std::int64_t warnings_per_second = 100;
constexpr std::size_t log_line_bytes = 4096;

}  // namespace serve_limits

}  // namespace certdir

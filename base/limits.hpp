// Sets the limits on the work that untrusted input can cause, and on the data that one DNS name may hold.
#pragma once

#include <cstddef>

namespace certdir::limits {

constexpr std::size_t mebibyte = std::size_t{1} << 20;

constexpr std::size_t crl_bytes = 256 * mebibyte;
constexpr std::size_t object_bytes = 16 * mebibyte;
constexpr std::size_t redirects = 5;
constexpr std::size_t chain_length = 10;
constexpr std::size_t questions = 64;
constexpr std::size_t urls = 16;
/// CRLs have a limit of their own, because a CA may have hundreds of partitions and `--kind crl` fetches them all.
constexpr std::size_t crl_urls = 512;
constexpr std::size_t ocsp_response_bytes = mebibyte;

/// BIND refuses to load a zone with more records of one type at a name.
constexpr std::size_t records_at_name = 100;
/// Leaves room for record headers and signatures in a message of 65,535 bytes.
constexpr std::size_t bytes_at_name = 60'000;

}  // namespace certdir::limits

// Has OpenSSL set up its tables of algorithms beforehand.
#pragma once

namespace certdir {

/// OpenSSL fills each table when it is first used. If memory runs out just then, the algorithm stays missing for the
/// life of the process. A process that makes many lookups calls this first, so that it fails at its start instead.
void load_openssl_algorithms();

}  // namespace certdir

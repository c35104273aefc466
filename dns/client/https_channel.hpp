// Sends DNS queries over HTTPS (RFC 8484), as the streams of one HTTP/2 connection where the server allows.
#pragma once

#include <string>

#include "dns/client/channel.hpp"

namespace certdir {

/// The server's certificate must be from one of the CAs in `ca_pem`, or else from one of the system's.
std::unique_ptr<Channel> make_https_channel(EventLoop& loop, const std::string& url, const std::string& ca_pem);

}  // namespace certdir

// Stands between certdir sync and a real server, so that a test can act between a run's messages.
#pragma once

#include <functional>

#include "tests/support/live_zone.hpp"
#include "tests/support/mocks.hpp"

namespace certdir::test {

/// A hook may change a message, or return false to hang up.
using Hook = std::function<bool(Bytes&)>;

inline bool pass(Bytes& /*message*/) { return true; }
bool is_update(const Bytes& wire);

TcpMock relay(const LiveZone& zone, const Hook& on_request, const Hook& on_reply);

/// Syncs `input`, and runs `meanwhile` just before update message number `message`, counted from 1, reaches the server.
/// If that returns false, the connection is cut instead.
Run sync_around(const LiveZone& zone, const std::string& input, const Strings& options, int message,
                const std::function<bool()>& meanwhile);

}  // namespace certdir::test

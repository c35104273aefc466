// Accepts LDAP connections, and serves all of them from one thread.
#pragma once

#include <memory>

#include "serve/listener.hpp"
#include "serve/protocol_server.hpp"
#include "serve/verdict_service.hpp"

namespace certdir {

/// The references must outlive the server.
std::unique_ptr<ProtocolServer> make_ldap_server(Descriptor socket, const AccessRules& access, VerdictService& verdicts,
                                                 Activity& activity, bool takes_prefixes);

}  // namespace certdir

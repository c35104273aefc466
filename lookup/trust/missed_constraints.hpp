// Applies the name constraints that OpenSSL lets pass (RFC 5280 section 4.2.1.10).
#pragma once

#include "pki/x509/name_constraints.hpp"

namespace certdir {

/// Returns whether `name` breaks one of these:
/// - an excluded rfc822Name or URI that is empty, and so stands for all of them;
/// - any URI constraint, if the URI's host is an IP address;
/// - an excluded IPv4 range, if the address is written as an IPv4-mapped one;
/// - a constraint in the form of an SmtpUTF8Mailbox, which applies to every mailbox.
bool breaks_missed_constraint(const AltName& name, const NameConstraints& constraints);

}  // namespace certdir

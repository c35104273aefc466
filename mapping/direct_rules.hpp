// Holds the rules of Direct's clients that both publishing and looking up have to know.
#pragma once

#include <optional>
#include <string>

#include "mapping/owner_names.hpp"

namespace certdir {

/// Returns alice@ for alice+tag@, or nullopt if the address has no tag. Direct's clients ask only for the former.
std::optional<EmailAddress> without_tag(const EmailAddress& address);

/// Direct requires an address to appear in each of rfc822Name and emailAddress that the certificate has, and a domain
/// to appear as a dNSName. `identity` must be one of those two kinds.
bool is_bound_for_direct(const Certificate& certificate, const Identity& identity);

/// Direct's clients take any certificate at a name for that of the address or the domain. This returns why they would
/// go wrong with this one, as the rest of a sentence about it, or nullopt if they would not.
std::optional<std::string> direct_misreading(const Certificate& certificate, const Name& owner);

/// Returns whether a certificate at the name of `address` is there for someone else: a host, another address that has
/// the same name, or every name below a wildcard.
bool is_namesake(const Certificate& certificate, const EmailAddress& address);

/// Some Direct domains use one self-signed certificate as CA and for encryption. This is true for every other CA.
bool is_only_a_ca(const Certificate& certificate);

}  // namespace certdir

// Checks that an object, and the DNS answer that it came in, belong to the identity that was looked up.
#pragma once

#include <optional>
#include <string>

#include "lookup/policy.hpp"
#include "lookup/reason.hpp"
#include "lookup/sources/fetch_result.hpp"

namespace certdir {

/// Returns why `certificate` does not name `identity`, or nullopt if it does.
std::optional<Fault> name_fault(const Certificate& certificate, const Identity& identity, Profile profile);
/// Returns why a CRL signed by `signer` does not belong to `identity`, or nullopt if it does. `identity` may be any
/// name that the CRL would be published under.
std::optional<Fault> name_fault(const Crl& crl, const Certificate& signer, const Identity& identity);

/// Returns why DNSSEC does not vouch for `item` as an object of `identity`, or nullopt if it does.
std::optional<std::string> dnssec_fault(const FetchedObject& item, const std::optional<Identity>& identity);

/// Returns why `now` is outside the validity period, or nullopt if it is inside.
std::optional<Fault> date_fault(const Validity& validity, Time now);

}  // namespace certdir

#pragma once

#include <optional>
#include <string>

#include "lookup/policy.hpp"
#include "lookup/sources/fetch_result.hpp"

namespace certdir {

// Whether an object, and the answer that it came in, are for the identity that was asked for.

/// Why `certificate` is not for `identity`, if it is not.
std::optional<std::string> name_fault(const Certificate& certificate, const Identity& identity, Profile profile);
/// Why a CRL that `signer` signed is not for `identity`, which may be any name that it would be published under.
std::optional<std::string> name_fault(const Crl& crl, const Certificate& signer, const Identity& identity);

/// The identity as a name that name constraints can be held against, if it has such a form.
std::optional<AltName> constrained_form(const Certificate& certificate, const Identity& identity);

/// Why DNSSEC does not vouch for `item` as the object of `identity`. Nothing if it does.
std::optional<std::string> dnssec_fault(const FetchedObject& item, const std::optional<Identity>& identity);

/// Why an object with these dates cannot be used `now`, if it cannot.
std::optional<std::string> date_fault(const Validity& validity, Time now);

}  // namespace certdir

// Detects when a CRL may be published but could not be read, which refuses a certificate even under --revocation try.
#pragma once

#include "lookup/sources/session.hpp"

namespace certdir {

// Under `try`, a certificate without a CRL passes. Each of these gives a reason to think that its CRL is published, and
// was kept from us. `unknown` are the certificates that no CRL has cleared or revoked.

/// In a signed zone, absence must be proven. This blocks whatever other CRLs say.
std::optional<FetchFailure> unproven_absence(Session& session, const std::vector<FetchFailure>& failures);

/// A record or a URL that may hold the CRL, and that could not be read.
std::optional<FetchFailure> unread_source(const Session& session, const std::vector<FetchFailure>& failures);

/// One that is flawed or stale. DNS signatures outlive a CRL by weeks, so if a stale one counted as none, replaying it
/// would hide a revocation.
/// `crls` are those from signed zones that nothing replaces.
std::optional<FetchFailure> unusable_crl(const std::vector<Certificate>& unknown, const std::vector<Crl>& crls,
                                         Time now);

/// In a signed zone any hole in an archive blocks. In an unsigned one, only these can be told.
std::optional<FetchFailure> archive_hole(const Session& session, const std::vector<Certificate>& unknown,
                                         const std::vector<FetchFailure>& failures);

}  // namespace certdir

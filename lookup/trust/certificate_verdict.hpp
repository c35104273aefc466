#pragma once

#include <optional>
#include <string>

#include "lookup/report.hpp"
#include "lookup/sources/discovery.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// What speaks for an object, apart from a chain.
struct OtherTrustRoutes {
  /// Why DNSSEC does not vouch for it. Nothing if it does.
  std::optional<std::string> dnssec_fault;
  bool pinned = false;
};

/// Why the policy refuses an object outright, before any route to trust is tried: it is not the pinned one, or its
/// answer is not secure where that is required.
std::optional<std::string> admission_fault(const Policy& policy, const FetchedObject& item);

struct CertificateQuery {
  Certificate certificate;
  /// Nothing skips the name check.
  std::optional<Identity> identity;
  Purpose purpose;
  OtherTrustRoutes other_routes;
};

/// The verdict on name, dates, purpose, trust and revocation.
Result judge_certificate(const Discovery& discovery, const CertificateQuery& subject);

}  // namespace certdir

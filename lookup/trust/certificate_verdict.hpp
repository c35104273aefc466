// Decides whether to accept an X.509 certificate under the lookup's policy.
#pragma once

#include <optional>
#include <string>

#include "lookup/report.hpp"
#include "lookup/sources/discovery.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// The grounds for trusting an object other than a certificate chain: DNSSEC and a pinned fingerprint.
struct OtherTrust {
  /// Why DNSSEC does not vouch for the object, or nullopt if it does.
  std::optional<std::string> dnssec_fault;
  bool pinned = false;
  /// The zone that signed the answer, if DNSSEC vouches for the object.
  std::optional<Name> vouching_zone = {};
  std::string dnssec_weakness = {};

  /// `item` is where the object was found, and `identity` what it was asked for.
  static OtherTrust of(const FetchedObject& item, const std::optional<Identity>& identity, bool pinned);
};

/// Returns why the policy refuses an object before its trust is evaluated, or nullopt. An object is refused if it is
/// of a kind that its rule excludes, if it does not match --fingerprint, or if --dnssec require is set and its answer
/// is not secure.
std::optional<Fault> policy_violation(const Policy& policy, const FetchedObject& item);

struct CertificateQuery {
  Certificate certificate;
  /// The identity that the certificate must name. If it is unset, the name check is skipped.
  std::optional<Identity> identity;
  Purpose purpose;
  OtherTrust other_trust;
  /// True if the caller may go on to use the certificate for any of its names, so that all must be within the name
  /// constraints.
  bool for_all_names = false;
  /// If a domain's certificate stands in for an address, that address must be within the name constraints too.
  std::optional<Identity> recipient = {};
  bool is_crl_signer = false;
};

/// Checks the certificate's name, validity period, purpose, trust and revocation status.
Result judge_certificate(const Discovery& discovery, const CertificateQuery& subject);

}  // namespace certdir

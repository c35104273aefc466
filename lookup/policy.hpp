// Defines the policy of a lookup: what to look for, and what an object must satisfy to be accepted.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mapping/owner_names.hpp"
#include "mapping/payload_writer.hpp"
#include "pki/x509/path_validation.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// The value of --dnssec: off, try or require.
enum class Requirement { off, attempt, require };

/// The value of --revocation: off, try, strict or require. lookup/revocation/policy.cpp has their table.
enum class RevocationMode { off, attempt, strict, require };

/// What an object's trust may rest on (RFC 4398 section 7): a certificate chain, DNSSEC, or a combination.
enum class Trust { chain, dnssec, either, both, none };

/// Says when Direct's certificate discovery falls back from an address to its domain.
enum class Fallback { missing, always, never };

/// lookup/settings.hpp makes one from the options. The defaults here are those of a lookup without options.
struct Policy {
  std::vector<Kind> kinds{Kind::x509, Kind::openpgp};
  /// True if the kinds were asked for by name. A certificate then does not end the search for a key, nor the reverse.
  bool seeks_each_kind = false;
  /// The one kind that a section of --domains allows. An object of the other kind is refused, whatever was asked for.
  std::optional<Kind> only_kind;
  Trust trust = Trust::either;
  /// The same for OpenPGP keys, of which --ca says nothing.
  Trust key_trust = Trust::either;
  Requirement dnssec = Requirement::attempt;
  RevocationMode revocation = RevocationMode::attempt;
  /// Whether OCSP responders may be asked.
  bool ocsp = false;
  /// Whether LDAP URLs are followed, and Direct's discovery goes on to LDAP.
  bool ldap = false;
  /// Whether the Web Key Directory is asked where DNS has no key.
  bool wkd = false;
  Purpose purpose = Purpose::any;
  /// Whether the chain for an address must be valid for mail although the purpose is `any`. The system's store holds
  /// CAs whose customers may issue for their own web servers, with no limit on addresses.
  bool address_needs_mail_chain = true;
  std::vector<std::string> policy_oids;
  /// The fingerprints from --fingerprint. If there are any, only the objects that match one are trusted.
  std::vector<Fingerprint> pins;

  std::vector<Name> directories;

  Profile profile = Profile::rfc4398;
  Fallback fallback = Fallback::missing;
  Dots dots = Dots::both;

  /// Whether only the first accepted certificate and the first accepted key are reported.
  bool best_only = false;
  std::optional<Time> at;
  Milliseconds timeout = Seconds(10);
};

}  // namespace certdir

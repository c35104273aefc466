// Defines the answer to one DNS query, with its DNSSEC status and the records that support it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/time.hpp"
#include "dns/message.hpp"
#include "dns/security.hpp"

namespace certdir {

struct Answer {
  Question question;
  /// True if the query got no answer at all. That must never be treated as an answer that says the records are absent.
  bool failed = false;
  Security security = Security::insecure;
  /// Why the query failed or the answer is bogus, and what the user can do about it.
  std::string problem;
  /// The queried RRset, after following CNAMEs, in canonical order. It is empty if the answer is bogus.
  std::vector<Record> records;
  /// The answer and authority sections as received, including RRSIG, NSEC and NSEC3 records.
  std::vector<Record> evidence;
  /// When the first of its TTLs runs out, or a signature on it or on the keys above it, on the clock of --at.
  Time expires = {};
  /// For a secure answer, names a weak algorithm or key on the way from the trust anchor. It is empty if there is none.
  std::string weakness = {};

  bool usable() const { return !failed && security != Security::bogus; }
  /// For an answer that is not usable, returns the error that ends the lookup.
  Error error() const { return {failed ? ExitCode::failure : ExitCode::bogus, summary()}; }
  /// Returns the name at the end of the CNAME chain, or nullopt if the queried name is not an alias.
  std::optional<Name> alias_target() const;
  /// For a secure answer, returns the name whose owner controls the data at the queried name: the zone that signed the
  /// first RRset of the answer, or the owner of a DNAME that redirects the name.
  std::optional<Name> authority() const { return authority_over(question.name); }
  /// The same for any name in the answer's chain of aliases.
  std::optional<Name> authority_over(const Name& owner) const;
  /// For a secure answer, returns the zone that contains the queried name, if the RRSIGs identify it unambiguously.
  std::optional<Name> zone() const;
  /// Returns a line such as "alice.example.org. CERT: 2 records, DNSSEC secure".
  std::string summary() const;
  /// Returns the memory that it holds.
  std::size_t memory_size() const;
};

/// Returns `name`, and the target of each CNAME among `records`.
std::vector<Name> with_alias_targets(const Name& name, const std::vector<Record>& records);

/// Returns the smallest TTL of the records that the answer rests on. A negative answer without an SOA has none to keep
/// it by, and gives zero (RFC 2308 section 5).
Seconds smallest_ttl(const Answer& answer);
/// Returns when the first signature of a secure answer expires, of those that are valid at `now`. Any other answer
/// gives Time::max().
Time first_signature_expiry(const Answer& answer, Time now);
/// Returns the zones that the signatures of a secure answer name.
std::vector<Name> signers_of(const Answer& answer);

/// Returns how long libunbound will certainly keep these records. It counts TTLs down in whole seconds, so that is a
/// second less than the smallest TTL.
Seconds cache_lifetime(const std::vector<Record>& records);

}  // namespace certdir

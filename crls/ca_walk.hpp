// Walks down from a server's own CAs, and fetches the CRLs of each CA that chains to them.
#pragma once

#include <string>
#include <vector>

#include "lookup/client.hpp"

namespace certdir {

/// One name and key of a CA, with what the zone has for it.
struct KnownCa {
  enum class Source { file, zone, earlier_run };
  /// A retired CA is still valid, but the zone has neither its certificate nor a CRL any longer. An invalid one is
  /// signed by a known CA, but its path does not validate. Of a key's certificates, the first in this order counts.
  /// A CA that only a delta CRL revokes is still live to the server.
  enum class Standing { live, not_yet_valid, revoked_by_delta, retired, revoked, expired, invalid };

  Certificate certificate;
  Source source = Source::file;
  Standing standing = Standing::live;
  /// Why it is not live.
  std::string reason = {};
  Report report = {};

  bool is_dead() const { return standing >= Standing::revoked; }
  /// Returns what the search for its CRLs could not read.
  std::vector<Error> failures() const;
};

struct WalkOptions {
  /// The CAs that the server's operator has named.
  std::vector<Certificate> cas;
  /// False if a CRL's signer must also meet --ca or --trust.
  bool trusts_cas = true;
  bool seeks_subordinates = false;
  /// The subordinate CAs that earlier runs have found. Each counts only if it still chains to `cas`.
  std::vector<Certificate> earlier_subordinates = {};
  /// The CRLs that the server has. They may show that a CA is revoked.
  std::vector<Crl> held = {};
  std::size_t jobs = 1;
};

struct CaWalk {
  /// The operator's CAs come first, in their order.
  std::vector<KnownCa> cas;
  /// The limits that the walk has met.
  std::vector<Error> errors = {};
  /// False if a subordinate CA may have been missed.
  bool is_complete = true;
};

CaWalk walk_cas(Client& client, const WalkOptions& options);

/// Returns a request for the CRLs of each name and key among `certificates` that is a CA's.
std::vector<CrlRequest> crl_requests(const std::vector<Certificate>& certificates);

/// Adds the signers of the CRLs that a lookup by name has accepted.
void add_crl_signers(const Report& report, CaWalk& walk);

}  // namespace certdir

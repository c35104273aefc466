// Provides the entry point for lookups, which fetches objects, builds their chains and decides whether to accept them.
#pragma once

#include <string>
#include <vector>

#include "lookup/policy.hpp"
#include "lookup/report.hpp"
#include "lookup/sources/sources.hpp"
#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir {

/// Errors are returned in the Report and not thrown. Any number of threads may use one Client at once.
class Client {
 public:
  Client(Sources& sources, Policy policy) : sources_(sources), policy_(std::move(policy)) {}

  Report look_up(const std::string& identity);
  /// Queries this DNS name directly. The objects found need not contain the name; all other checks apply.
  Report look_up_owner(const std::string& name);
  /// Validates a certificate from a local file. `companions` are the issuers and CRLs from the same file.
  Report judge(const std::string& label, const Certificate& certificate, const std::vector<Object>& companions);

 private:
  template <typename Work>
  Report run(const std::string& label, Work work);

  Sources& sources_;
  Policy policy_;
  PgpVerifier verifier_;
};

}  // namespace certdir

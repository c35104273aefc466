#pragma once

#include <string>
#include <vector>

#include "lookup/policy.hpp"
#include "lookup/report.hpp"
#include "lookup/sources/sources.hpp"
#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir {

/// Fetches, chains and judges. Whatever goes wrong ends up in the report. Any number of threads may call it at once.
class Client {
 public:
  Client(Sources& sources, Policy policy) : sources_(sources), policy_(std::move(policy)) {}

  Report look_up(const std::string& identity);
  /// One DNS name as it stands, without the name check.
  Report look_up_owner(const std::string& name);
  /// A certificate in hand. `companions` are the issuers and CRLs that came in the same file.
  Report judge(const std::string& label, const Certificate& certificate, const std::vector<Object>& companions);

 private:
  Sources& sources_;
  Policy policy_;
  PgpVerifier verifier_;
};

}  // namespace certdir

// Provides the entry point for lookups, which fetches objects, builds their chains and decides whether to accept them.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lookup/policy.hpp"
#include "lookup/report.hpp"
#include "lookup/sources/sources.hpp"

namespace certdir {

class Lookup;

/// Errors are returned in the Report and not thrown. Any number of threads may use one Client at once.
class Client {
 public:
  Client(Sources& sources, Policy policy) : sources_(sources), policy_(std::move(policy)) {}

  const Policy& policy() const { return policy_; }

  Report look_up(const std::string& identity) { return look_up(identity, policy_); }
  /// `policy` may differ from the client's own in what it looks for, but not in where it looks.
  Report look_up(const std::string& identity, const Policy& policy);
  /// Fetches the CRLs of a CA. `hints` are DNS names in whose zones the CA may be published.
  Report look_up_crls(const Certificate& issuer, const std::vector<Name>& hints);
  /// Queries this DNS name directly. The objects found need not contain the name; all other checks apply.
  Report look_up_owner(const std::string& name);
  /// Validates a certificate from a local file. `companions` are the issuers and CRLs from the same file. If `identity`
  /// is given, the certificate must name it.
  Report judge(const std::string& label, const Certificate& certificate, const std::vector<Object>& companions,
               const std::optional<Identity>& identity = {});

 private:
  Report run(const std::string& label, const Policy& policy, const std::function<void(Lookup&)>& search);

  Sources& sources_;
  Policy policy_;
};

}  // namespace certdir

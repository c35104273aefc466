// Works out which addresses an LDAP search asks for, and makes its response from their verdicts.
#pragma once

#include <string>
#include <vector>

#include "serve/ldap/protocol.hpp"
#include "serve/verdict_service.hpp"

namespace certdir {

class DirectorySearch {
 public:
  /// Throws OverLimit if the search names too many addresses.
  DirectorySearch(std::int32_t message_id, SearchRequest request, bool takes_prefixes);

  /// Returns a request for each address whose entry would match the filter.
  std::vector<Request> requests() const;
  void take_verdict(std::size_t position, SharedReport report);
  bool is_complete() const { return missing_verdicts_ == 0; }
  Seconds time_limit() const { return Seconds(request_.time_limit); }

  /// Returns the entries and the result. If verdicts are still missing, the result is timeLimitExceeded.
  std::string response() const;

 private:
  struct Wanted {
    std::string address;
    bool has_verdict = false;
    SharedReport report = {};
  };

  bool is_for_root_dse() const { return request_.base.empty() && request_.scope == LdapSearch::Scope::base; }
  DirectoryEntry entry_for(const std::string& address, std::vector<std::string> certificates) const;
  ImmediateResult outcome() const;

  std::int32_t message_id_;
  SearchRequest request_;
  std::vector<Wanted> wanted_;
  std::size_t missing_verdicts_ = 0;
  /// True if the base is the name of the entry itself.
  bool reads_entry_ = false;
};

}  // namespace certdir

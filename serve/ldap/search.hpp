// Works out which addresses an LDAP search or comparison asks for, and makes its response from their verdicts.
#pragma once

#include <string>
#include <vector>

#include "lookup/request.hpp"
#include "serve/ldap/protocol.hpp"
#include "serve/verdict.hpp"

namespace certdir {

/// Any name that does not start with mail=ADDRESS stands for a container, which has every entry directly below it.
class DirectorySearch {
 public:
  /// Throws OverLimit if the search names too many addresses.
  DirectorySearch(std::int32_t message_id, SearchRequest request, bool takes_prefixes);

  /// Returns a request for each address whose entry decides the response.
  std::vector<Request> requests() const;
  void take_verdict(std::size_t position, SharedVerdict verdict);
  bool is_complete() const { return missing_verdicts_ == 0; }
  Seconds time_limit() const { return Seconds(request_.time_limit); }

  /// Returns the entries and the result. If verdicts are still missing, the result is timeLimitExceeded.
  std::string response() const;

 private:
  struct Wanted {
    std::string address;
    bool has_verdict = false;
    SharedVerdict verdict = {};
  };

  bool is_for_root_dse() const { return request_.base.empty() && request_.scope == LdapSearch::Scope::base; }
  DirectoryEntry entry_for(const std::string& address, std::vector<std::string> certificates) const;
  /// Returns the entries that exist among those that were asked for.
  std::vector<DirectoryEntry> entries() const;
  std::optional<ImmediateResult> failure() const;
  std::string result(LdapResult code) const;

  std::int32_t message_id_;
  SearchRequest request_;
  std::vector<Wanted> wanted_;
  std::size_t missing_verdicts_ = 0;
  /// True if the base is the name of an entry, whether or not that exists.
  bool reads_entry_ = false;
};

}  // namespace certdir

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dns/message.hpp"
#include "dns/security.hpp"

namespace certdir {

struct Answer {
  Question question;
  /// There was no answer at all. That is never the same as an answer that says "nothing here".
  bool failed = false;
  Security security = Security::insecure;
  /// Why it failed or is bogus, with the way out.
  std::string problem;
  /// The RRset that was asked for, after aliases, in canonical order. Empty if the answer is bogus.
  std::vector<Record> records;
  /// The answer and authority sections as they came, with signatures and proofs.
  std::vector<Record> evidence;

  bool usable() const { return !failed && security != Security::bogus; }
  /// Where the aliases lead, if there are any.
  std::optional<Name> alias_target() const;
  /// For a secure answer, the name whose holder decided what the question's name holds: the zone that signed the
  /// first link, or the owner of a DNAME that hands the name to someone else.
  std::optional<Name> authority() const;
  /// For a secure answer, the zone that holds the question's name, if its signatures leave no doubt of that.
  std::optional<Name> zone() const;
  /// "alice.example.org. CERT: 2 records, DNSSEC secure"
  std::string summary() const;
};

}  // namespace certdir

#pragma once

#include "lookup/archive/saved_dns.hpp"
#include "lookup/sources/answer.hpp"

namespace certdir {

/// The time in which all the signatures of some secure answers hold. A file's own date is signed by nobody, so this is
/// all that is proven about when the answers were given.
class SignatureWindow {
 public:
  /// `at` is the time of validation. Signature times count modulo 2^32, and are read as the ones nearest to it, or to
  /// now.
  explicit SignatureWindow(Time at) : at_(at) {}

  void add(const Answer& answer);
  /// What a report says about the file and its date.
  std::string statement(const Provenance& provenance) const;

 private:
  Time at_;
  std::optional<std::pair<Time, Time>> window_;
};

}  // namespace certdir

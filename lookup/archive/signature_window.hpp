// Works out what the RRSIG validity periods in a saved file prove about when its answers were retrieved.
#pragma once

#include "lookup/archive/saved_dns.hpp"
#include "lookup/resolver/answer.hpp"

namespace certdir {

/// The period in which the signatures of all the added secure answers are valid. A file's own date is not signed, so
/// this period is all that is proven about when the answers were given.
class SignatureWindow {
 public:
  /// `at` is the validation time. RRSIG times count modulo 2^32, and each is read as the time nearest to `at`, or
  /// nearest to the current time if `at` is in the future.
  explicit SignatureWindow(Time at) : at_(at) {}

  void add(const Answer& answer);
  /// Returns the note for a report that names the file and says how far its date is proven.
  std::string statement(const Provenance& provenance) const;

 private:
  Time at_;
  std::optional<std::pair<Time, Time>> window_;
};

}  // namespace certdir

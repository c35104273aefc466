// Decides when a record of the zone gives way to the input: a renewal, a newer CRL or a new key.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "publisher/sync/admitted_input.hpp"

namespace certdir {

/// A record is replaced only by an object of its own class and record type.
class Replacement {
 public:
  /// It adds to `warnings` where an older certificate or key replaces a newer.
  Replacement(const AdmittedInput& input, const Planning& planning, std::vector<std::string>& warnings)
      : input_(input), planning_(planning), now_(planning.options.now), warnings_(warnings) {}

  /// `brought` is what the input has for `name`.
  bool is_replaced(const Name& name, const Record& record, RecordSet brought);
  /// For a record that stays: returns whether it is a certificate, and `brought` has others of its class.
  bool lacks_renewal(const Record& record, RecordSet brought) const;
  /// Returns whether the record is the certificate or a CRL of a CA that is revoked for good, or was issued by one.
  bool is_retired(const Record& record);

 private:
  using Items = std::vector<const RecordData*>;
  /// The CAs and CRLs of both the zone and the input.
  struct Authorities {
    Authorities(RevocationIndex all, Time now)
        : index(std::move(all)), revoked_keys(index, now), retired_keys(index, now, RevokedCaKeys::Holds::ignored) {}

    RevocationIndex index;
    RevokedCaKeys revoked_keys, retired_keys;
  };
  struct Comparison {
    /// The identities of the current certificate that the next one does not have.
    std::vector<Identity> lost;
    bool keeps_any;
  };

  const Authorities& authorities();
  Items candidates_for(const Record& record, RecordSet brought) const;
  bool is_key_replaced(const Name& name, const Record& record, const Items& candidates);
  bool is_crl_replaced(const Name& name, const Record& record, const Items& candidates) const;
  bool is_certificate_replaced(const Name& name, const Record& record, const Items& candidates);
  bool renews(const Certificate& next, const Certificate& current, const Name& owner);
  const Comparison& compare(const Certificate& next, const Certificate& current);
  bool names_same_identity(const Certificate& next, const Certificate& current, const Name& owner);

  const AdmittedInput& input_;
  const Planning& planning_;
  Time now_;
  std::vector<std::string>& warnings_;
  std::set<Fingerprint> warned_of_;
  std::optional<Authorities> authorities_;
  /// A certificate with many names is compared with its renewal at each of them.
  std::map<std::pair<Fingerprint, Fingerprint>, Comparison> comparisons_;
};

}  // namespace certdir

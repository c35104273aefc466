// Defines what a client concludes about each certificate and key, and sums that up for each address or host.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "audit/finding.hpp"
#include "pki/object.hpp"

namespace certdir {

enum class Conclusion {
  accepted,
  cannot_encrypt,
  unchecked,
  // These faults lie with the issuer.
  no_issuer,
  no_crl,
  stale_crl,
  issuer_refused,
  // These lie with the object.
  not_yet_valid,
  refused,
  expired,
  revoked,
  // A client does not find these objects.
  at_wrong_name,
  not_served,
  not_published,
  // publish and sync leave these out.
  left_out_expired,
  left_out_revoked,
  left_out_invalid,
  no_address,
  other_domain,
  not_selected,
  no_record_type,
  too_large,
  name_in_use
};

struct ConclusionNames {
  /// One of "accepted", "unchecked", "refused", "not-found" and "left-out".
  std::string_view status;
  /// The stable name of the cause. It is empty if all is well.
  std::string_view reason_code;
  /// The words for a table.
  std::string_view text;
};
ConclusionNames names_of(Conclusion conclusion);

/// The verdict on one certificate or key, at one name.
struct ObjectVerdict {
  /// The address or host for which clients ask at this name. It is empty for a CA, and at a key ID.
  std::string holder;
  /// The name and the type of the record. An object that is left out has none.
  std::optional<Name> owner;
  bool is_at_hashed_name = false;
  Kind kind = Kind::x509;
  Fingerprint fingerprint = {};
  std::string description = {};
  Conclusion conclusion = Conclusion::accepted;
  /// When it stops working, or has stopped. Its CAs, its encryption subkeys and its renewal all count.
  std::optional<Time> expires = {};
  /// What is wrong, and how to mend it. It is empty if all is well.
  std::string advice = {};
  /// The place in the input, if that is known.
  std::string file = {};

  bool is_accepted() const { return conclusion <= Conclusion::cannot_encrypt; }
};

/// An address or a host, with its objects of one kind.
struct Holder {
  /// The first is the one that decides what a client concludes. They point into the list that they were grouped from.
  std::vector<const ObjectVerdict*> verdicts;
  /// How the input and the live zone differ. It is empty if they do not, or were not compared.
  std::string_view difference = {};

  const ObjectVerdict& best() const { return *verdicts.front(); }
};

/// Groups the verdicts that have a holder. The holder with the next expiry comes first.
std::vector<Holder> group_by_holder(const std::vector<ObjectVerdict>& verdicts);

}  // namespace certdir

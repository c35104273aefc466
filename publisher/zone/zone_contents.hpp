// Holds the current records of a zone, and finds the delegations and wildcards that affect a name.
#pragma once

#include <optional>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "dns/record.hpp"

namespace certdir {

/// A wildcard, and the host name for which it no longer answers (RFC 4592 section 2.2.2).
struct HiddenWildcard {
  Name wildcard;
  Name host;
};

/// What is kept of an RRSIG record.
struct SignaturePeriod {
  Name owner;
  RrType covered;
  std::uint32_t inception, expiration;

  static SignaturePeriod of(const Record& signature);
};

/// An interrupted sync can leave an alias of an alias.
constexpr int max_alias_hops = 4;

/// The current records of a zone by owner name, without the records that DNSSEC signing adds, and without sync's
/// version record.
class ZoneContents {
 public:
  using Node = std::vector<Record>;

  explicit ZoneContents(Name apex) : apex_(std::move(apex)) {}
  /// A duplicate is ignored, as a name server ignores it (RFC 5936 section 2.2).
  void add(Record record);

  /// For a host that signs on the fly, and so lists no signatures.
  void note_signing(bool uses_nsec) {
    is_signed_ = true;
    uses_nsec_ = uses_nsec;
  }

  /// The CERT records at version_name().
  const Node& version() const { return version_; }
  const Name& apex() const { return apex_; }
  bool is_signed() const { return is_signed_; }
  const std::vector<SignaturePeriod>& signatures() const { return signatures_; }
  bool uses_nsec() const { return uses_nsec_; }
  const std::unordered_map<Name, Node>& nodes() const { return nodes_; }
  /// Returns an empty node if the name has no records.
  const Node& at(const Name& name) const;
  /// Like at(), but follows CNAMEs within the zone.
  const Node& served_at(const Name& name) const;
  bool has(const Name& name, RrType type) const;
  /// Returns whether `name` is a CNAME that leads to CERT records alone, as those that --alias makes do.
  bool is_alias_for_certificates(const Name& name) const;
  /// Returns the owner names in canonical order.
  std::vector<const Name*> sorted_names() const;

  /// The delegation or DNAME that keeps records at `name` from being served, if there is one.
  std::optional<Record> cut_above(const Name& name) const;
  /// Returns the wildcard that certificate records at `name` hide: one that would otherwise answer for `name` or an
  /// ancestor of it. A wildcard that has only certificate records is ignored.
  std::optional<HiddenWildcard> wildcard_hidden_by(const Name& name) const;

 private:
  Name apex_;
  Node version_;
  std::vector<SignaturePeriod> signatures_;
  std::unordered_map<Name, Node> nodes_;
  /// The owner names of all records other than certificate records, and the ancestors of those names.
  std::unordered_set<Name> in_other_use_;
  bool is_signed_ = false;
  bool uses_nsec_ = false;
  bool has_wildcard_ = false;
  bool has_cut_ = false;
};

}  // namespace certdir

#pragma once

#include <optional>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "dns/record.hpp"

namespace certdir {

/// What a zone holds now, by name, without the signer's records.
class ZoneContents {
 public:
  using Node = std::vector<Record>;

  explicit ZoneContents(Name apex) : apex_(std::move(apex)) {}
  void add(Record record);

  const Name& apex() const { return apex_; }
  bool uses_nsec() const { return uses_nsec_; }
  const std::unordered_map<Name, Node>& nodes() const { return nodes_; }
  /// Empty if the name has no records.
  const Node& at(const Name& name) const;
  bool has(const Name& name, RrType type) const;
  /// In canonical order.
  std::vector<const Name*> sorted_names() const;

  /// The delegation or DNAME that keeps records at `name` from being served, if there is one.
  std::optional<Record> cut_above(const Name& name) const;
  /// The wildcard that would answer for `name`, or a name above it, if only certificate records were not there, and
  /// that has other records to give.
  std::optional<Name> wildcard_hidden_by(const Name& name) const;

 private:
  Name apex_;
  std::unordered_map<Name, Node> nodes_;
  /// The names at or above a record that holds no certificate.
  std::unordered_set<Name> in_other_use_;
  bool uses_nsec_ = false;
  bool has_wildcard_ = false;
  bool has_cut_ = false;
};

}  // namespace certdir

// Groups the records of an archive into RRsets, and indexes them by owner name, zone and retrieval time.
#pragma once

#include <deque>
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "lookup/archive/archive.hpp"

namespace certdir {

/// An RRset and its signatures, as they were at one time.
struct SavedRrset {
  Name owner;
  RrType type;
  Time retrieved;
  /// A zone cut has two NSEC RRsets, the parent's and the child's. This is true for the child's.
  bool at_apex = false;
  std::vector<const Record*> records = {};
  std::vector<const Record*> signatures = {};

  void append_to(std::vector<Record>& section) const;
};

/// Chooses among several saved versions of an RRset.
struct VersionSelector {
  Time time;
  /// At a zone cut, true prefers the child's NSEC RRset and false prefers the parent's.
  bool prefer_apex_nsec = true;

  /// Returns whether `a` is preferred to `b`. The latest version retrieved at or before `time` is best; if there is
  /// none, the earliest one retrieved after `time` is.
  bool prefers(const SavedRrset& a, const SavedRrset& b) const;
  /// Returns the preferred of two RRsets, either of which may be null.
  const SavedRrset* preferred(const SavedRrset* a, const SavedRrset* b) const {
    return a == nullptr || (b != nullptr && prefers(*b, *a)) ? b : a;
  }
};

/// An index of the class IN records of an archive. It points into the archive, which must outlive it.
class RrsetIndex {
 public:
  /// A zone's NSEC sets by Name::sort_key, or its NSEC3 sets by hash.
  using Chain = std::multimap<std::string, const SavedRrset*>;
  struct Zone {
    Name apex;
    bool is_signed = false;
    Chain nsec = {};
    Chain nsec3 = {};
  };

  /// Says how complete the records are. A zone file has every record of its zone, so a record that it lacks does not
  /// exist; an archive has only what was saved.
  enum class Extent { archive, zone_file };

  RrsetIndex(const Archive& archive, Extent extent);
  RrsetIndex(const RrsetIndex&) = delete;
  RrsetIndex& operator=(const RrsetIndex&) = delete;

  /// Returns all RRsets in the order of the file. An entry may have signatures but no records.
  const std::deque<SavedRrset>& all() const { return sets_; }
  /// Returns the version of the RRset that `selector` prefers, or null if there are no such records.
  const SavedRrset* find(const Name& owner, RrType type, const VersionSelector& selector) const;
  /// Returns the absence_mark() for this owner and type as an RRset without records, or null if there is none.
  const SavedRrset* find_absence_mark(const Name& owner, RrType type, const VersionSelector& selector) const;
  Extent extent() const { return extent_; }
  /// Whether there are records at or below `name`.
  bool exists(const Name& name) const { return nodes_.contains(name); }
  /// Returns the closest zone at or above `name` that has an SOA or is the signer of an RRSIG in the archive, or null.
  const Zone* zone_of(const Name& name) const;
  /// Whether `name` is at or below a delegation to a zone that is not in the archive.
  bool is_delegated(const Name& name, const VersionSelector& selector) const;

 private:
  void add(const Record& record, Time retrieved);
  void index(const SavedRrset& set);

  Extent extent_;
  std::unordered_multimap<Name, SavedRrset> absence_marks_;
  std::deque<SavedRrset> sets_;
  std::unordered_map<Name, std::vector<SavedRrset*>> nodes_;
  std::unordered_map<Name, Zone> zones_;
};

/// Whether an NSEC record, or the signature of one, is from the child's side of a zone cut.
bool is_apex_nsec(const Record& record);

}  // namespace certdir

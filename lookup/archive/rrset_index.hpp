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
  /// At a zone cut there are two NSEC sets. This marks the child's.
  bool at_apex = false;
  std::vector<const Record*> records = {};
  std::vector<const Record*> signatures = {};

  void append_to(std::vector<Record>& section) const;
};

/// Which of several versions of an RRset is wanted.
struct Viewpoint {
  Time time;
  /// Of the two NSEC sets at a zone cut.
  bool apex_side = true;

  /// The latest up to `time` comes first, and then the earliest after it.
  bool prefers(const SavedRrset& a, const SavedRrset& b) const;
  /// Of two sets, either of which may be null.
  const SavedRrset* better(const SavedRrset* a, const SavedRrset* b) const {
    return a == nullptr || (b != nullptr && prefers(*b, *a)) ? b : a;
  }
};

/// The records of class IN in an archive, grouped and indexed. It points into the archive.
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

  /// A zone file has every record of its zone, so what it lacks does not exist.
  enum class Extent { archive, zone_file };

  RrsetIndex(const Archive& archive, Extent extent);
  RrsetIndex(const RrsetIndex&) = delete;
  RrsetIndex& operator=(const RrsetIndex&) = delete;

  /// In the order of the file. One may have signatures and no records.
  const std::deque<SavedRrset>& all() const { return sets_; }
  /// Null if there are no such records.
  const SavedRrset* find(const Name& owner, RrType type, const Viewpoint& viewpoint) const;
  /// An absence mark for this question, as a set without records; null if there is none.
  const SavedRrset* find_mark(const Name& owner, RrType type, const Viewpoint& viewpoint) const;
  Extent extent() const { return extent_; }
  /// Whether there are records at or below `name`.
  bool exists(const Name& name) const { return nodes_.contains(name); }
  /// The lowest zone at or above `name` that has an SOA here, or has signed something. Null if there is none.
  const Zone* zone_of(const Name& name) const;
  /// Whether `name` is at or below a delegation to a zone that is not here.
  bool is_delegated(const Name& name, const Viewpoint& viewpoint) const;

 private:
  void add(const Record& record, Time retrieved);
  void index(const SavedRrset& set);

  Extent extent_;
  std::unordered_multimap<Name, SavedRrset> marks_;
  std::deque<SavedRrset> sets_;
  std::unordered_map<Name, std::vector<SavedRrset*>> nodes_;
  std::unordered_map<Name, Zone> zones_;
};

/// Whether an NSEC record, or the signature of one, is from the child's side of a zone cut.
bool is_apex_nsec(const Record& record);

}  // namespace certdir

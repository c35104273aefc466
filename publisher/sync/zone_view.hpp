// Shows the records that a zone serves, either as it is or as it will be after a plan.
#pragma once

#include <unordered_map>
#include <vector>

#include "publisher/sync/change.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

class ZoneView {
 public:
  /// Both arguments must outlive the view.
  ZoneView(const ZoneContents& zone, std::span<const Change> changes);

  /// Returns every name that has records or a change.
  std::vector<Name> names() const;
  /// Returns the certificate records that a client gets for `name`, following CNAMEs within the zone.
  std::vector<Record> served_at(const Name& name) const;
  /// Returns those of them that `other` does not serve there.
  std::vector<Record> served_only_here(const Name& name, const ZoneView& other) const;

 private:
  std::vector<Record> records_at(const Name& name) const;

  const ZoneContents& zone_;
  std::unordered_map<Name, const Change*> changes_;
};

}  // namespace certdir

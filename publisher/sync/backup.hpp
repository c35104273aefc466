// Writes the zone's certificate records to a file before a run changes them.
#pragma once

#include <optional>
#include <string>

#include "base/time.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// The backup of one run.
class Backup {
 public:
  /// `path` is a file, which each backup replaces, or a folder, which gets a dated file for each.
  explicit Backup(std::string path) : path_(std::move(path)) {}

  /// Only the first call that finds `has_changes` writes, so that the backup undoes the whole run. A file that does not
  /// exist yet is written in any case.
  void write(const ZoneContents& zone, bool has_changes, Time now);
  /// For a run that has changed nothing after all: the earlier backup is still the one that undoes something.
  void take_back() const;
  /// Keeps only the newest 100 backups of the zone in a folder.
  void remove_oldest(const Name& zone) const;

 private:
  std::string path_;
  std::optional<std::string> written_file_;
  /// What the written file held before, unless it is a new one in a folder.
  std::optional<std::string> earlier_content_;
};

}  // namespace certdir

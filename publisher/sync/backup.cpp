#include "publisher/sync/backup.hpp"

#include <algorithm>
#include <filesystem>

#include "base/encoding.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "publisher/zone/zone_text.hpp"

namespace certdir {
namespace {

constexpr std::size_t kept_backups = 100;
constexpr std::string_view backup_extension = ".zone";

std::string backup_prefix(const std::string& folder, const Name& zone) {
  return std::filesystem::path(folder) / (percent_encode(zone.host_text(), "/") + "-");
}

/// Returns the zone's backups in a folder, the oldest first. Their names are ZONE-YYYYMMDDHHMMSS-NNN.zone.
std::vector<std::string> dated_backups(const std::string& folder, const Name& zone) {
  constexpr std::size_t time_digits = 14, count_digits = 3;
  const std::string prefix = backup_prefix(folder, zone);
  std::vector<std::string> files;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string path = entry.path();
    if (path.size() == prefix.size() + time_digits + 1 + count_digits + backup_extension.size() &&
        path.starts_with(prefix) && path.ends_with(backup_extension) &&
        parse_compact_time(path.substr(prefix.size(), time_digits)))
      files.push_back(path);
  }
  std::ranges::sort(files);
  return files;
}

/// The name has the time of the clock, whatever --at says, and counts the runs within that second.
std::string next_dated_backup(const std::string& folder, const Name& zone) {
  const std::string start = backup_prefix(folder, zone) + format_compact_time(system_time());
  for (int count = 1;; ++count) {
    std::string path = fmt::format("{}-{:03}{}", start, count, backup_extension);
    if (!path_exists(path)) return path;
  }
}

}  // namespace

void Backup::write(const ZoneContents& zone, bool has_changes, Time now) {
  const bool is_dated = path_.ends_with('/') || is_folder(path_);
  if (written_file_ || (!has_changes && (is_dated || path_exists(path_)))) return;
  if (is_dated) make_folders(path_);
  const std::string file = is_dated ? next_dated_backup(path_, zone.apex()) : path_;
  if (is_regular_file(file)) earlier_content_ = read_zone_bytes(file);
  OutputFile output(file);
  write_backup(zone, now, output);
  output.commit();
  written_file_ = file;
}

void Backup::take_back() const {
  if (written_file_ && earlier_content_) write_file(*written_file_, *earlier_content_);
  if (written_file_ && written_file_ != path_) std::filesystem::remove(*written_file_);
}

void Backup::remove_oldest(const Name& zone) const {
  if (!written_file_ || written_file_ == path_) return;
  std::vector<std::string> files = dated_backups(path_, zone);
  // If the clock has been set back, this run's file is not the last one.
  std::erase(files, *written_file_);
  for (std::size_t i = 0; i + kept_backups <= files.size(); ++i) std::filesystem::remove(files[i]);
}

}  // namespace certdir

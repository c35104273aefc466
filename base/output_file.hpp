// Writes to the standard output, or replaces a file atomically.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/descriptor.hpp"
#include "base/temporary.hpp"

namespace certdir {

/// Writes to the standard output for "-", and otherwise to a file that commit() replaces atomically. The old file stays
/// intact until then, and after any error. A write that fails throws a failure.
class OutputFile {
 public:
  explicit OutputFile(const std::string& path);

  void write(std::string_view data);
  /// Writes out the buffered data.
  void flush();
  void commit();
  /// Like commit(), but leaves a file that already has this content untouched. Returns false if it did so.
  bool commit_if_changed();

 private:
  void open_temporary(const std::string& path);
  [[noreturn]] void fail() const;

  std::string name_;
  std::string target_;
  std::optional<TemporaryPath> temporary_;
  Descriptor file_;
  std::string buffer_;
};

void write_file(const std::string& path, std::string_view content);

/// Creates a folder and any missing parent folders.
void make_folders(const std::string& path);

}  // namespace certdir

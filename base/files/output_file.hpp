// Replaces a file atomically, or writes to a descriptor that is already open.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "base/files/temporary.hpp"
#include "base/system/descriptor.hpp"

namespace certdir {

/// Writes a file that commit() replaces atomically. The old file stays intact until then, and after any error. The new
/// file gets the old one's owner, mode and access list. A write that fails throws a failure.
class OutputFile {
 public:
  struct Comparison {
    /// Only what this returns of each line is compared.
    std::function<std::string(std::string line)> significant_part;
    bool ignores_order = false;
  };

  explicit OutputFile(const std::string& path);
  /// Writes straight to `file`. Messages call it `name`.
  OutputFile(Descriptor file, std::string name);

  void write(std::string_view data);
  /// Writes out the buffered data.
  void flush();
  void commit();
  /// Like commit(), but leaves a file that already has this content untouched, and then returns false.
  bool commit_if_changed(const Comparison& comparison);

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
/// A file that does not exist is no error.
void remove_file(const std::string& path);

/// Creates a folder and any missing parent folders.
void make_folders(const std::string& path);

}  // namespace certdir

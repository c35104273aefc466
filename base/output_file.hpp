#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/descriptor.hpp"
#include "base/temporary.hpp"

namespace certdir {

/// Where data goes: the standard output for "-", or else a file that commit() replaces in one step. Until then, and
/// after any error, the old file is whole. A write that fails throws a failure.
class OutputFile {
 public:
  explicit OutputFile(const std::string& path);

  void write(std::string_view data);
  /// Sends what is buffered.
  void flush();
  void commit();

 private:
  void open_beside(const std::string& path);
  [[noreturn]] void fail() const;

  std::string name_;
  std::string target_;
  std::optional<TemporaryPath> temporary_;
  Descriptor file_;
  std::string buffer_;
};

void write_file(const std::string& path, std::string_view content);

/// Creates a folder and those above it, unless they exist.
void make_folders(const std::string& path);

}  // namespace certdir

// Replaces one of the system's files for a test that runs under tests/support/own-network.
#pragma once

#include "tests/support/process.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test {

/// Stands in for one of the system's files, for as long as it lives.
class SystemFile {
 public:
  SystemFile(std::string path, const std::string& content) : path_(std::move(path)) {
    require_own_network();
    output_of({"mount", "--bind", folder_.write("file", content), path_});
  }
  SystemFile(const SystemFile&) = delete;
  SystemFile& operator=(const SystemFile&) = delete;
  ~SystemFile() { run({"umount", path_}); }

  void change(const std::string& content) const { output_of({"tee", path_}, content); }

 private:
  Folder folder_;
  std::string path_;
};

}  // namespace certdir::test

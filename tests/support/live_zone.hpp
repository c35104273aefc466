#pragma once

#include "tests/support/servers.hpp"

namespace certdir::test {

/// example.org on a primary that takes updates, with its key in the form that this server's own tool writes.
class LiveZone {
 public:
  explicit LiveZone(Software software, const std::string& records = "", ServerOptions options = {});

  const NameServer& server() const { return *server_; }
  const Folder& folder() const { return folder_; }
  const std::string& secret() const { return options_.secret; }
  std::string key_file() const { return folder_ / "update.key"; }
  /// The arguments of a sync from the standard input, to this server or to another `address`.
  Strings sync_arguments(const std::string& address = "") const;
  Run sync(const std::string& input, const Strings& options = {"--apply"}) const {
    return certdir(sync_arguments() + options, input);
  }
  /// As dig transfers it, a record a line.
  std::string contents() const;
  /// Sends a script with nsupdate.
  void nsupdate(const std::string& script) const;

 private:
  std::string key_argument() const { return options_.algorithm + ":update:" + options_.secret; }

  Folder folder_;
  ServerOptions options_;
  std::optional<NameServer> server_;
};

inline constexpr std::array primaries{Software::bind, Software::knot};

}  // namespace certdir::test

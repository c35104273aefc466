// Runs a primary name server that accepts dynamic updates, for tests of certdir sync.
#pragma once

#include "tests/support/servers.hpp"

namespace certdir::test {

/// Serves example.org from a primary that accepts updates. The key file has the format that the server's own tool
/// writes.
class LiveZone {
 public:
  explicit LiveZone(Software software, const std::string& records = "", ServerOptions options = {});

  const NameServer& server() const { return *server_; }
  const Folder& folder() const { return folder_; }
  const std::string& secret() const { return options_.secret; }
  std::string key_file() const { return folder_ / "update.key"; }
  /// Returns the arguments for a sync that reads the standard input and updates this server, or `address` if given.
  Strings sync_arguments(const std::string& address = "") const;
  Run sync(const std::string& input, const Strings& options = {"--apply"}) const {
    return certdir(sync_arguments() + options, input);
  }
  /// Runs certdir lookup against this server. It accepts what chains to `root`.
  Run lookup(const Party& root, const Strings& arguments) const;
  /// Returns the zone as dig transfers it, with one record on each line.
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

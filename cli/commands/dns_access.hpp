#pragma once

#include <optional>

#include "base/output_file.hpp"
#include "cli/options/arguments.hpp"
#include "lookup/archive/replay.hpp"
#include "lookup/archive/saved_dns.hpp"
#include "lookup/policy.hpp"
#include "lookup/sources/sources.hpp"

namespace certdir {

/// Where lookup and chain get their answers: a server, or the file of --from. It also keeps them for --save.
class DnsAccess {
 public:
  /// With --from, `policy` is given the time of the file.
  DnsAccess(const Arguments& arguments, Policy& policy);

  Sources& sources() { return *sources_; }
  /// Writes the file of --save, if there is one and the run, which ended with `code`, got its answers.
  void save(ExitCode code);

 private:
  /// Each part points into the one before.
  struct Offline {
    Offline(SavedDns file, const std::optional<Time>& at);
    SavedDns saved;
    Time time;
    RrsetIndex sets;
    Replay replay;
  };

  void open_sources(Policy& policy);
  void start_saving(const std::string& path);

  const Arguments& arguments_;
  Milliseconds timeout_;
  Archive::Format save_format_;
  std::optional<Offline> offline_;
  std::optional<Sources> sources_;
  std::optional<OutputFile> save_file_;
};

}  // namespace certdir

// Sets up where lookup and chain get their DNS answers (a server, or the --from file), and saves the answers for
// --save.
#pragma once

#include <optional>

#include "base/output_file.hpp"
#include "cli/options/arguments.hpp"
#include "lookup/archive/replay.hpp"
#include "lookup/archive/saved_dns.hpp"
#include "lookup/policy.hpp"
#include "lookup/sources/sources.hpp"

namespace certdir {

class DnsBackend {
 public:
  /// With --from, this sets `policy.at` to the file's retrieval time, unless --at has set it already.
  DnsBackend(const Arguments& arguments, Policy& policy);

  Sources& sources() { return *sources_; }
  /// Writes the --save file, if one was requested. `code` is the exit code of the run; if it shows that the run did not
  /// get its answers, the file is left unchanged.
  void save(ExitCode code);

 private:
  /// The --from file and the server that replays it. The order of the members matters: `replay` refers to `sets`, which
  /// refers to `saved`.
  struct FileReplay {
    FileReplay(SavedDns file, const std::optional<Time>& at);
    SavedDns saved;
    Time time;
    RrsetIndex sets;
    Replay replay;
  };

  void open_network(const Policy& policy);
  void open_replay(Policy& policy);
  void start_saving(const std::string& path);

  const Arguments& arguments_;
  Milliseconds timeout_;
  Archive::Format save_format_;
  std::optional<FileReplay> file_replay_;
  std::optional<Sources> sources_;
  std::optional<OutputFile> save_file_;
};

}  // namespace certdir

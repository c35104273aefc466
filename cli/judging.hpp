#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "base/output_file.hpp"
#include "base/pipeline.hpp"
#include "cli/arguments.hpp"
#include "lookup/client.hpp"
#include "lookup/replay.hpp"
#include "pki/user_keyring.hpp"

namespace certdir {

/// What lookup and chain share: setting up the client, running it on many inputs at once, and the output.
class Judging {
 public:
  using Job = std::function<Report(Client&)>;

  explicit Judging(const Arguments& arguments);

  /// Runs the jobs that `next` gives, up to an empty one, and prints their reports in that order.
  ExitCode run(const Pipeline& pipeline, const std::function<Job()>& next);

 private:
  std::string data_for(const Report& report) const;
  void deliver(Report& report, const std::string& data);
  void import_keys(Report& report);
  void save();
  ExitCode finish();

  const Arguments& arguments_;
  Policy policy_;
  /// What --from needs, each part pointing into the one before.
  struct Offline {
    Offline(SavedDns file, const std::optional<Time>& at);
    SavedDns saved;
    Time time;
    RecordSets sets;
    Replay replay;
  };
  std::optional<Offline> offline_;
  std::optional<Sources> sources_;
  Archive::Format save_format_;
  std::optional<OutputFile> save_file_;
  OutputFile output_;
  std::optional<KeyImporter> importer_;
  std::vector<Crl> written_crls_;
  ExitCode code_ = ExitCode::done;
};

/// Enough threads to keep `jobs` lookups in flight, up to a bound. They mostly wait.
Pipeline lookup_pipeline(const Arguments& arguments, std::size_t jobs);

}  // namespace certdir

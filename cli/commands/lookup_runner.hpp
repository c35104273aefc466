// Runs the client on many inputs concurrently and writes the results, for both the lookup and chain commands.
#pragma once

#include <functional>
#include <optional>

#include "base/json.hpp"
#include "base/output_file.hpp"
#include "base/pipeline.hpp"
#include "cli/commands/dns_backend.hpp"
#include "cli/options/arguments.hpp"
#include "lookup/client.hpp"
#include "pki/openpgp/user_keyring.hpp"
#include "pki/revocation/crl_series.hpp"

namespace certdir {

class LookupRunner {
 public:
  struct Job {
    std::function<Report(Client&)> run;
    /// This is set for a request in JSON, which is always answered in JSON, with this ID.
    std::optional<Json> id = {};
  };

  explicit LookupRunner(const Arguments& arguments);

  /// Prints the reports in the order of the jobs.
  ExitCode run(const std::vector<Job>& jobs);
  /// Runs the jobs that `next` returns, until it returns an empty one, and prints the reports in that order.
  ExitCode run(const Pipeline& pipeline, const std::function<Job()>& next);

 private:
  std::string data_for(const Report& report, const std::optional<Json>& id) const;
  void deliver(Report& report, const std::string& data);
  void print_report(const Report& report) const;
  void import_keys(Report& report);
  ExitCode finish();
  void run_on_change(const std::string& path) const;

  const Arguments& arguments_;
  Policy policy_;
  OutputFile output_;
  DnsBackend dns_;
  std::optional<KeyImporter> importer_;
  std::vector<SignedCrl> written_crls_;
  bool has_written_keyring_ = false;
  ExitCode code_ = ExitCode::done;
};

/// Returns a pipeline for `jobs` lookups. It adds threads while they wait for the network, up to the --jobs limit.
Pipeline lookup_pipeline(const Arguments& arguments, std::size_t jobs);

}  // namespace certdir

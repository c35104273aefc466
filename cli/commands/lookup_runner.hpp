// Runs the client on many inputs concurrently and writes the results, for both the lookup and chain commands.
#pragma once

#include <functional>
#include <optional>

#include "base/files/output_file.hpp"
#include "base/system/pipeline.hpp"
#include "cli/options/arguments.hpp"
#include "crls/ca_walk.hpp"
#include "lookup/client.hpp"

namespace certdir {

class LookupRunner {
 public:
  using Job = std::function<Report(Client&)>;

  explicit LookupRunner(const Arguments& arguments);

  /// Prints the reports on the CAs of --issuer, and then those of the jobs in their order.
  ExitCode run(std::vector<Job> jobs);
  /// Runs the jobs that `next` returns, until it returns an empty one, and prints the reports as `pipeline` delivers
  /// them.
  ExitCode run(const Pipeline& pipeline, const std::function<Job()>& next);

 private:
  std::string data_for(const Report& report) const;
  void deliver(Report& report, std::string data);
  void print_report(const Report& report) const;
  void import_keys(Report& report);
  ExitCode finish();
  bool finish_file(const std::string& path);
  bool update_crl_file(const std::string& path);
  void save_proof();
  void run_on_change(const std::string& path) const;

  const Arguments& arguments_;
  /// The certificates of --issuer, and those that --with-chain writes beside CRLs.
  std::vector<Certificate> issuers_, chain_for_output_;
  OutputFile output_;
  Archive::Format save_format_;
  std::unique_ptr<Client> client_;
  std::unique_ptr<OutputFile> save_file_;
  /// A file of CRLs is made from this at the end. If a batch turns out to have JSON requests, the file is no server's,
  /// and gets the plain output instead.
  CaWalk found_by_name_;
  std::string plain_output_;
  bool has_json_requests_ = false;
  bool has_written_keyring_ = false;
  ExitCode code_ = ExitCode::done;
};

/// Returns a pipeline for `jobs` lookups. It adds threads while they wait for the network, up to the --jobs limit.
Pipeline lookup_pipeline(const Arguments& arguments, std::size_t jobs);

}  // namespace certdir

#pragma once

#include <functional>
#include <optional>

#include "base/output_file.hpp"
#include "base/pipeline.hpp"
#include "cli/commands/dns_access.hpp"
#include "cli/options/arguments.hpp"
#include "lookup/client.hpp"
#include "pki/openpgp/user_keyring.hpp"

namespace certdir {

/// What lookup and chain share: running the client on many inputs at once, and the output.
class LookupRunner {
 public:
  using Job = std::function<Report(Client&)>;

  explicit LookupRunner(const Arguments& arguments);

  /// Prints the reports in the order of the jobs.
  ExitCode run(const std::vector<Job>& jobs);
  /// The same for the jobs that `next` gives, up to an empty one.
  ExitCode run(const Pipeline& pipeline, const std::function<Job()>& next);

 private:
  std::string data_for(const Report& report) const;
  void deliver(Report& report, const std::string& data);
  void import_keys(Report& report);
  ExitCode finish();

  const Arguments& arguments_;
  Policy policy_;
  OutputFile output_;
  DnsAccess dns_;
  std::optional<KeyImporter> importer_;
  std::vector<Crl> written_crls_;
  ExitCode code_ = ExitCode::done;
};

/// Enough threads to keep `jobs` lookups in flight, up to a bound. They mostly wait.
Pipeline lookup_pipeline(const Arguments& arguments, std::size_t jobs);

}  // namespace certdir

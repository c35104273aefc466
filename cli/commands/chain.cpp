// Implements `certdir chain`, which finds the issuers and CRLs of certificates in local files and validates them.
#include "base/containers.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/commands/lookup_runner.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/result_options.hpp"
#include "cli/output/console.hpp"
#include "lookup/settings.hpp"
#include "lookup/trust/chain_input.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {
namespace {

LookupRunner::Job error_job(const std::string& path, const Error& error) {
  return [path, error](Client& client) {
    Report report = Report::of_error(display_path(path), error);
    report.as_of = client.time();
    return report;
  };
}

ExitCode run_chain(const Arguments& arguments) {
  if (arguments.operands().empty()) throw arguments.usage_error("name a file that holds a certificate");
  const DecodeOptions decoding = read_decode_options(arguments);
  const std::optional<Identity> identity = arguments.parsed("for", parse_identity);
  const bool is_for_reply = arguments.value("purpose").value_or("").ends_with("encrypt");
  std::vector<LookupRunner::Job> jobs;
  for (const std::string& path : arguments.operands()) {
    if (has_text(path, "@") && !has_text(path, "/") && !has_object_extension(path) && !path_exists(path))
      throw input_error("there is no file {}; certdir lookup fetches the certificates of an address", path);
    const Contents contents = read_inputs({path}, decoding);
    for (const std::string& warning : contents.warnings) print_warning(warning);
    for (const Error& error : contents.errors) jobs.push_back(error_job(path, error));
    std::vector<ChainInput> presented;
    try {
      presented = chain_inputs(contents, is_for_reply ? std::optional(decoding.now) : std::nullopt);
      if (presented.empty() && contents.errors.empty())
        throw input_error("there is no X.509 certificate in it; chain judges only those");
    } catch (const Error& error) {
      jobs.push_back(error_job(path, error));
    }
    for (const ChainInput& item : presented) {
      jobs.emplace_back([item, identity](Client& client) {
        return client.judge(item.label, item.certificate, *item.companions, identity);
      });
    }
  }
  return LookupRunner(arguments).run(std::move(jobs));
}

}  // namespace

Command chain_command() {
  std::vector<Option> options{{"for", "IDENTITY", "the address or other name that the certificate must have"}};
  append(options, validation_options());
  append(options, result_options());
  options.push_back({"jobs,j", "N", "certificates in flight at once (default: 160)"});
  return {"chain",
          "[OPTION...] FILE...",
          "Find the issuers and CRLs of certificates in files, and judge them",
          std::move(options),
          "certdir chain --ca samples/ca/root.pem samples/users/alice.pem\n"
          "certdir chain --ca samples/ca/root.pem --directory example.org --with-chain samples/servers/www.pem",
          "0 accepted; 2 bad usage or input; 3 refused; 4 DNSSEC validation failed; 5 network or system failure. "
          "Of several certificates the highest code wins.",
          run_chain,
          "ca revocation purpose for directory server json"};
}

}  // namespace certdir

#include "cli/commands/dns_backend.hpp"

#include "base/pipeline.hpp"
#include "base/trace.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/local_file_options.hpp"
#include "cli/options/network_options.hpp"
#include "cli/options/trust_options.hpp"
#include "cli/output/console.hpp"
#include "lookup/archive/proof.hpp"
#include "lookup/resolver/unbound.hpp"

namespace certdir {
namespace {

std::vector<Record> anchors_for(const Arguments& arguments, const Policy& policy) {
  return policy.dnssec != Requirement::off ? read_dnssec_anchors(arguments) : std::vector<Record>();
}

}  // namespace

DnsBackend::FileReplay::FileReplay(SavedDns file, const std::optional<Time>& at)
    : saved(std::move(file)), time(saved.time(at)), sets(saved.index()), replay(sets, {time}, MissingRecords::fail) {}

DnsBackend::DnsBackend(const Arguments& arguments, Policy& policy)
    : arguments_(arguments),
      timeout_(policy.timeout),
      save_format_(arguments.choice("save-format", {Archive::Format::text, Archive::Format::binary})
                       .value_or(Archive::Format::text)) {
  if (arguments.on_command_line("save-format")) arguments.needs("save-format", "save");
  arguments.excludes("from", "save");
  if (arguments.on_command_line("zone") && !arguments.has("from"))
    throw input_error("--zone is the origin of a zone file for --from; to search a zone's index, give --directory");
  if (arguments.has("verbose")) enable_trace();
  // With --from no server is queried, even if --server is set, for example by a config file.
  arguments.has("from") ? open_replay(policy) : open_network(policy);
  if (const auto path = arguments.value("save")) start_saving(*path);
}

void DnsBackend::open_network(const Policy& policy) {
  constexpr std::size_t max_validators = 4;
  std::vector<Record> anchors = anchors_for(arguments_, policy);
  std::vector<Name> unsigned_zones = read_zones(arguments_, unsigned_zone_option.name());
  auto resolver = std::make_unique<Resolver>(
      ResolverOptions{.servers = read_servers(arguments_),
                      .anchors = std::move(anchors),
                      .at = policy.at,
                      .timeout = policy.timeout,
                      .unsigned_zones = std::move(unsigned_zones),
                      .validator_count = arguments_.has("batch") ? std::min(core_count(), max_validators) : 1});
  // The resolver sets itself up on its own threads while the files are read.
  std::unique_ptr<WatchedFiles> files = watch_local_files(arguments_, policy.purpose);
  sources_.emplace(std::move(resolver), read_web_route(arguments_), std::move(files));
}

void DnsBackend::open_replay(Policy& policy) {
  std::unique_ptr<WatchedFiles> files = watch_local_files(arguments_, policy.purpose);
  std::vector<Record> anchors = anchors_for(arguments_, policy);
  const std::vector<Name> unsigned_zones = read_zones(arguments_, unsigned_zone_option.name());
  const FileReplay& from_file =
      file_replay_.emplace(read_saved_dns(arguments_, arguments_.required("from")), policy.at);
  policy.at = from_file.time;
  const Provenance& provenance = from_file.saved.provenance;
  auto resolver = std::make_unique<Resolver>(
      from_file.replay.resolver_options(std::move(anchors), unsigned_zones, from_file.time, provenance.file));
  sources_.emplace(std::move(resolver), WebRoute(), std::move(files), provenance);
}

void DnsBackend::start_saving(const std::string& path) {
  if (path == arguments_.value("output").value_or("-"))
    throw input_error("--save needs a file of its own, apart from the output");
  save_file_.emplace(path);
  sources_->start_recording();
}

void DnsBackend::save(ExitCode code) {
  if (!save_file_) return;
  const std::string path = arguments_.required("save");
  if (code == ExitCode::failure || (code == ExitCode::bad_input && sources_->answers().empty()))
    return print_warning(path + " is as it was, since the lookup did not finish");
  save_file_->write(with_place(path, [&] { return collect_proof(*sources_, timeout_); }).encode(save_format_));
  save_file_->commit();
  for (const std::string& url : sources_->urls()) {
    print_warning(
        fmt::format("an archive holds only DNS records, so {} lacks {}; keep a copy, and give a certificate with "
                    "--untrusted or a CRL with --crl",
                    path, url));
  }
}

}  // namespace certdir

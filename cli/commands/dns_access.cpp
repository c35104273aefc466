#include "cli/commands/dns_access.hpp"

#include "cli/options/trust_options.hpp"
#include "cli/output/console.hpp"
#include "lookup/archive/proof.hpp"
#include "lookup/sources/unbound.hpp"

namespace certdir {

DnsAccess::Offline::Offline(SavedDns file, const std::optional<Time>& at)
    : saved(std::move(file)), time(saved.time(at)), sets(saved.index()), replay(sets, {time}, MissingRecords::fail) {}

DnsAccess::DnsAccess(const Arguments& arguments, Policy& policy)
    : arguments_(arguments),
      timeout_(policy.timeout),
      save_format_(arguments.choice("save-format", {Archive::Format::text, Archive::Format::binary})
                       .value_or(Archive::Format::text)) {
  if (arguments.typed("save-format")) arguments.needs("save-format", "save");
  arguments.excludes("from", "save");
  if (arguments.typed("zone") && !arguments.has("from"))
    throw input_error("--zone is the origin of a zone file for --from; to search a zone's index, give --directory");
  open_sources(policy);
  if (const auto path = arguments.value("save")) start_saving(*path);
}

void DnsAccess::open_sources(Policy& policy) {
  LocalFiles files = read_local_files(arguments_, policy.purpose);
  std::vector<Record> anchors =
      policy.dnssec != Requirement::off ? read_dnssec_anchors(arguments_) : std::vector<Record>();
  const auto path = arguments_.value("from");
  if (!path) {
    sources_.emplace(ResolverOptions{read_servers(arguments_), std::move(anchors), policy.at},
                     arguments_.has("allow-private-urls") ? UrlAccess::any : UrlAccess::public_only, std::move(files));
    return;
  }
  // A --server, as a config file may give, is left unasked.
  const Offline& offline = offline_.emplace(read_saved_dns(arguments_, *path), policy.at);
  policy.at = offline.time;
  sources_.emplace(offline.replay.resolver_options(std::move(anchors), offline.time, offline.saved.provenance.file),
                   UrlAccess::none, std::move(files), offline.saved.provenance);
}

void DnsAccess::start_saving(const std::string& path) {
  if (path == arguments_.value("output").value_or("-"))
    throw input_error("--save needs a file of its own, apart from the output");
  save_file_.emplace(path);
  sources_->start_recording();
}

void DnsAccess::save(ExitCode code) {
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

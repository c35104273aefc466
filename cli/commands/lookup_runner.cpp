#include "cli/commands/lookup_runner.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "cli/commands/server_update.hpp"
#include "cli/keyring/lookup_import.hpp"
#include "cli/keyring/user_keyring.hpp"
#include "cli/output/console.hpp"
#include "cli/output/crl_format.hpp"
#include "cli/output/progress_line.hpp"
#include "cli/output/report_format.hpp"
#include "lookup/settings.hpp"
#include "lookup/sources/local_files.hpp"
#include "pki/input/input_reader.hpp"
#include "pki/input/input_settings.hpp"

namespace certdir {
namespace {

/// These options are harmless in a config file that other commands share, but a mistake on the command line.
void check_command_line(const Arguments& arguments) {
  if (arguments.on_command_line("save-format")) arguments.needs("save-format", "save");
  arguments.excludes("from", "save");
  if (arguments.on_command_line("zone") && !arguments.has("from"))
    throw input_error("--zone is the origin of a zone file for --from; to search a zone's index, give --directory");
  const bool is_encrypted = has_text(arguments.value("server").value_or(""), "://");
  if (arguments.on_command_line("server-ca") && !is_encrypted && !arguments.has("from"))
    throw input_error("--server-ca needs a --server that starts with tls:// or https://");
}

std::unique_ptr<Client> open_client(const Arguments& arguments) {
  check_command_line(arguments);
  Settings settings = arguments;
  if (!settings.has("kind") && arguments.has("issuer")) settings.add("kind", "crl");
  if (!settings.has("kind") && arguments.has("import")) settings.add("kind", "any");
  return value_or_throw(Client::open(settings, {.on_message = print_log_line,
                                                .makes_many_lookups = arguments.has("batch"),
                                                .records_answers = arguments.has("save")}));
}

std::vector<Certificate> read_issuers(const Arguments& arguments) {
  if (!arguments.has("issuer")) return {};
  if (!equal_ignoring_case(arguments.value("kind").value_or("crl"), "crl"))
    throw input_error("--issuer fetches CRLs; give --kind crl");
  const Contents contents = read_inputs(arguments.values("issuer"), read_decode_options(arguments));
  contents.throw_first_error();
  std::vector<Certificate> certificates = objects_of<Certificate>(contents);
  if (std::ranges::none_of(certificates, is_issuer))
    throw input_error("--issuer: {} holds no CA certificate", arguments.required("issuer"));
  return certificates;
}

/// Returns the CAs of --issuer, and those of --ca that lie above them. A server may trust whatever is written beside
/// its CRLs, so --with-chain must add no certificate that the zone offers.
std::vector<Certificate> local_chain_of(std::vector<Certificate> issuers, const Arguments& arguments) {
  std::erase_if(issuers, [](const Certificate& certificate) { return !is_issuer(certificate); });
  if (issuers.empty() || !arguments.has("ca") || !arguments.has("with-chain")) return issuers;
  const CaStore anchors(read_anchor_files(arguments, {}), Purpose::any);
  for (std::size_t i = 0; i < issuers.size(); ++i) {
    for (const Certificate& anchor : anchors.with_subject(issuers[i].issuer())) {
      if (issuers[i].is_signed_by(anchor)) add_once(issuers, anchor);
    }
  }
  return issuers;
}

bool writes_crl_file(const Arguments& arguments) {
  const bool seeks_crls = arguments.has("issuer") || equal_ignoring_case(arguments.value("kind").value_or(""), "crl");
  return seeks_crls && arguments.value("output").value_or("-") != "-" && !arguments.has("json");
}

}  // namespace

LookupRunner::LookupRunner(const Arguments& arguments)
    : arguments_(arguments),
      issuers_(read_issuers(arguments)),
      chain_for_output_(local_chain_of(issuers_, arguments)),
      output_(open_output(arguments.value("output").value_or("-"))),
      save_format_(arguments.choice("save-format", {Archive::Format::text, Archive::Format::binary})
                       .value_or(Archive::Format::text)),
      client_(open_client(arguments)) {
  const auto path = arguments.value("save");
  if (!path) return;
  if (*path == arguments.value("output").value_or("-"))
    throw input_error("--save needs a file of its own, apart from the output");
  save_file_.reset(new OutputFile(open_output(*path)));  // it cannot be moved, so make_unique cannot pass it on
}

ExitCode LookupRunner::run(std::vector<Job> jobs) {
  if (!writes_crl_file(arguments_)) {
    std::vector<Job> for_issuers;
    for (const CrlRequest& request : crl_requests(issuers_))
      for_issuers.emplace_back([request](Client& client) { return client.look_up_crls(request); });
    jobs.insert(jobs.begin(), for_issuers.begin(), for_issuers.end());
  }
  auto next = jobs.begin();
  return run(lookup_pipeline(arguments_, jobs.size()), [&] { return next != jobs.end() ? *next++ : Job(); });
}

ExitCode LookupRunner::run(const Pipeline& pipeline, const std::function<Job()>& next) {
  const Progress progress(show_progress, "looking up");
  pipeline.run([&]() -> Pipeline::Task {
    Job job = next();
    if (!job) return {};
    return [&, job = std::move(job)]() -> Pipeline::Delivery {
      Report report = job(*client_);
      std::string data = data_for(report);
      progress.advance();
      return [this, report = std::move(report), data = std::move(data)]() mutable { deliver(report, std::move(data)); };
    };
  });
  return finish();
}

std::string LookupRunner::data_for(const Report& report) const {
  if (arguments_.has("json") || report.id) return report.json();
  std::string text;
  for (const Result& result : report.results) {
    if (!result.accepted()) continue;
    text += text_form_of(result.object);
    if (!arguments_.has("with-chain")) continue;
    for (const ChainLink& link : result.chain) {
      if (issuers_.empty() || contains(chain_for_output_, link.certificate)) text += link.certificate.pem();
    }
  }
  return text;
}

void LookupRunner::deliver(Report& report, std::string data) {
  if (arguments_.has("import")) {
    import_keys(report);
    data = data_for(report);
  }
  // A gateway that runs --batch --json gets every detail in the JSON, and a report tree for each lookup would only fill
  // its log.
  if (!arguments_.has("batch") || !arguments_.has("json")) print_report(report);
  code_ = std::max(code_, report.code);
  if (!writes_crl_file(arguments_)) {
    output_.write(data);
    return output_.flush();
  }
  plain_output_ += data;
  has_json_requests_ = has_json_requests_ || report.id;
  if (report.id) return;
  add_crl_signers(report, found_by_name_);
  for (const Result& result : report.results) {
    for (const ChainLink& link : result.chain) {
      if (issuers_.empty() && result.accepted()) add_once(chain_for_output_, link.certificate);
    }
  }
}

void LookupRunner::print_report(const Report& report) const {
  if (!arguments_.has("quiet") || report.code != ExitCode::done) write_report(report_tree(report));
  std::vector<std::string> warnings;
  for (const Result& result : report.results) {
    const char* subject = kind_of(result.object) == Kind::openpgp ? "" : "revocation: ";
    for (const std::string& warning : result.warnings) add_once(warnings, subject + warning);
    if (!result.dnssec_warning.empty()) add_once(warnings, result.dnssec_warning);
  }
  for (const std::string& warning : warnings) print_warning(fmt::format("{}: {}", report.identity, warning));
}

void LookupRunner::import_keys(Report& report) {
  const bool has_sought_keys = !contains(std::array{"x509", "crl"}, arguments_.value("kind").value_or("")) &&
                               arguments_.value("profile") != "direct";
  const ImportOutcome outcome = import_report(*client_, report, has_sought_keys);
  for (const KeyringChange& change : outcome.changes) print_note(change.line());
  for (const std::string& warning : outcome.warnings) print_warning(fmt::format("{}: {}", report.identity, warning));
  if (!outcome.failures.empty()) throw local_failure("{}", join(outcome.failures, "; "));
  if (outcome.changes.empty() || std::exchange(has_written_keyring_, true)) return;
  if (const auto warning = user_keyring::warning_of_keyboxd()) print_warning(*warning);
}

void LookupRunner::run_on_change(const std::string& path) const {
  const auto command = arguments_.value("on-change");
  if (!command) return;
  try {
    run_shell_command(*command, CommandOutput::as_it_is);
  } catch (const LocalFailure& error) {
    throw local_failure(
        "--on-change: {}. {} has been replaced, so the next run will not repeat the command; run it by hand",
        error.what(), path);
  }
}

/// The file is left as it was if the run did not get its answers.
void LookupRunner::save_proof() {
  const std::string path = arguments_.required("save");
  const auto proof = code_ != ExitCode::failure
                         ? std::optional(with_place(path, [this] { return value_or_throw(client_->proof()); }))
                         : std::nullopt;
  if (!proof || (code_ == ExitCode::bad_input && proof->archive.record_count() == 0))
    return print_warning(path + " is as it was, since the lookup did not finish");
  save_file_->write(proof->archive.encode(save_format_));
  save_file_->commit();
  for (const std::string& url : proof->urls) {
    print_warning(
        fmt::format("an archive holds only DNS records, so {} lacks {}; keep a copy, and give a certificate with "
                    "--untrusted or a CRL with --crl",
                    path, url));
  }
}

/// Returns whether the file has changed.
bool LookupRunner::update_crl_file(const std::string& path) {
  const bool is_file = is_regular_file(path) || !path_exists(path);
  const Descriptor lock = is_file ? lock_output_folder(writable_folder_of(path)) : Descriptor();
  const CrlFile file(path, arguments_.has("with-chain") ? std::optional(chain_for_output_) : std::nullopt);
  CaWalk walk = walk_cas(*client_, {.cas = issuers_,
                                    .trusts_cas = read_policy(arguments_).trust == Trust::either,
                                    .held = file.held(),
                                    .jobs = lookup_pipeline(arguments_, issuers_.size()).threads});
  append(walk.cas, std::move(found_by_name_.cas));
  const CrlUpdate update = update_crls(file.held(), walk, client_->time().value_or(system_time()));
  const AppliedPlan applied = apply_output_plan(file.plan(update.crls()), update);
  if (!arguments_.has("quiet") && !applied.has_failed) print_crl_outcomes(update);
  print_crl_problems(update);
  code_ = applied.has_failed ? ExitCode::failure : update.exit_code();
  return applied.has_changed;
}

/// Returns whether the file has changed.
bool LookupRunner::finish_file(const std::string& path) {
  if (code_ != ExitCode::done && !arguments_.has("json")) {
    print_warning(path + " is as it was, since not everything was accepted");
    return false;
  }
  if (writes_crl_file(arguments_) && !has_json_requests_) return update_crl_file(path);
  output_.write(plain_output_);
  return output_.commit_if_changed({without_valid_until, arguments_.has("unordered")});
}

ExitCode LookupRunner::finish() {
  const auto path = arguments_.value("output");
  // The CRLs of --issuer are fetched only when their file is updated. Any other file waits for its proof.
  const bool saves_last = !issuers_.empty() && writes_crl_file(arguments_);
  if (save_file_ && !saves_last) save_proof();
  if (path && finish_file(*path)) run_on_change(*path);
  if (save_file_ && saves_last) save_proof();
  return code_;
}

Pipeline lookup_pipeline(const Arguments& arguments, std::size_t jobs) {
  constexpr std::size_t in_flight = 160;  // enough for 1,000 identities a second from a resolver 100 ms away
  // Reports are printed in input order. While one slow lookup holds up the output, the later ones continue until this
  // many are started and not yet printed.
  constexpr std::size_t window = 2048;
  // Where the resolver is near, this many keep the processors busy. More would cost memory, which also makes each
  // start of gpg slower.
  const std::size_t at_first = 12 * core_count();
  return {.threads = std::clamp<std::size_t>(jobs, 1, arguments.number("jobs", 1, 1024).value_or(in_flight)),
          .window = window,
          .first_threads = at_first};
}

}  // namespace certdir

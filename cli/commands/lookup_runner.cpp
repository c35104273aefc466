#include "cli/commands/lookup_runner.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <string>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/system/descriptor.hpp"
#include "base/text.hpp"
#include "cli/keyring/key_importer.hpp"
#include "cli/output/console.hpp"
#include "cli/output/progress_line.hpp"
#include "cli/output/report_format.hpp"
#include "lookup/revocation/crl_rollback.hpp"
#include "mapping/email_address.hpp"
#include "pki/openpgp/gpg_support.hpp"

namespace certdir {
namespace {

/// Waits for the command to end, and throws a failure unless it succeeds.
void run_shell_command(const std::string& command) {
  posix_spawnattr_t settings;
  posix_spawnattr_init(&settings);
  const Owned<posix_spawnattr_t, posix_spawnattr_destroy> owner(&settings);
  // This program ignores some signals, and the command would inherit that.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGPIPE);
  sigaddset(&signals, SIGXFSZ);
  posix_spawnattr_setsigdefault(&settings, &signals);
  posix_spawnattr_setflags(&settings, POSIX_SPAWN_SETSIGDEF);

  std::string shell = "/bin/sh", option = "-c", text = command;
  const std::array<char*, 4> words{shell.data(), option.data(), text.data(), nullptr};
  pid_t child = 0;
  errno = posix_spawn(&child, shell.c_str(), nullptr, &settings, words.data(), environ);
  if (errno != 0) throw local_failure("cannot start the shell: {}", errno_text());
  int status = 0;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) throw local_failure("cannot wait for the command: {}", errno_text());
  }
  if (WIFSIGNALED(status)) throw local_failure("the command was ended by signal {}", WTERMSIG(status));
  if (WEXITSTATUS(status) != 0) throw local_failure("the command exited with status {}", WEXITSTATUS(status));
}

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

/// Applies the revocations among `evidence` to the user's keyring, and notes in `report` each that changes it.
void apply_revocations(const std::vector<Object>& evidence, Report& report) {
  for (const Object& object : evidence) {
    const auto* key = std::get_if<PgpKey>(&object);
    if (key != nullptr ? user_keyring::apply_revocations(*key) : user_keyring::apply(std::get<PgpRevocation>(object)))
      report.notes.push_back("applied the published revocation to your keyring: " + describe(object));
  }
}

}  // namespace

LookupRunner::LookupRunner(const Arguments& arguments)
    : arguments_(arguments),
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

ExitCode LookupRunner::run(const std::vector<Job>& jobs) {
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
      return [this, report = std::move(report), data = std::move(data)]() mutable { deliver(report, data); };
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
    for (const ChainLink& link : result.chain) text += link.certificate.pem();
  }
  return text;
}

void LookupRunner::deliver(Report& report, const std::string& data) {
  if (arguments_.has("import")) import_keys(report);
  // A gateway that runs --batch --json gets every detail in the JSON, and a report tree for each lookup would only fill
  // its log.
  if (!arguments_.has("batch") || !arguments_.has("json")) print_report(report);
  output_.write(data);
  output_.flush();
  code_ = std::max(code_, report.code);
  for (const Result& result : report.results) {
    const auto* crl = std::get_if<Crl>(&result.object);
    if (crl != nullptr && result.accepted() && arguments_.has("output"))
      written_crls_.push_back({*crl, result.chain.at(0).certificate});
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
  const std::size_t earlier_notes = report.notes.size();
  for (const Result& result : report.results) {
    const auto* key = std::get_if<PgpKey>(&result.object);
    if (key == nullptr || !result.accepted()) continue;
    report.notes.push_back(fmt::format("{} {}", user_keyring::add(*key) ? "imported" : "your keyring already has",
                                       to_upper(key->fingerprint.hex())));
    if (PgpKey copy = *key; !take_unreadable_subkeys(copy).empty())
      print_warning(fmt::format("{}: the unverified subkey was not imported, and may be the only one for encryption",
                                report.identity));
  }
  apply_revocations(report.openpgp_evidence, report);
  const std::vector<Fingerprint> unpublished = unpublished_keys(report);
  for (const Fingerprint& key : unpublished) {
    const Report own_name =
        client_->look_up({.identity = report.identity, .kind = "openpgp", .purpose = "any", .former_key = key});
    apply_revocations(own_name.openpgp_evidence, report);
    if (own_name.code >= ExitCode::bogus)
      print_warning(fmt::format("{}: could not ask whether the key {} is revoked: {}", report.identity,
                                to_upper(key.hex()),
                                own_name.error.empty() ? join(own_name.notes, "; ") : own_name.error));
  }
  if (report.notes.size() == earlier_notes) {
    print_warning(fmt::format("{}: nothing was imported, because no OpenPGP key was accepted", report.identity));
  } else if (!std::exchange(has_written_keyring_, true)) {
    if (const auto warning = user_keyring::warning_of_keyboxd()) print_warning(*warning);
  }
  // gpg takes the first key that it has for an address, which may be one that its owner has replaced.
  for (const Fingerprint& key : unpublished.empty() ? unpublished : unpublished_keys(report)) {
    print_warning(fmt::format(
        "{0}: your keyring has the key {1}, which this address does not publish, and gpg may still choose it; "
        "if it has been replaced, run gpg --delete-keys {1}",
        report.identity, to_upper(key.hex())));
  }
}

/// Returns the usable keys that the keyring has for the report's address, and that the address does not publish.
std::vector<Fingerprint> LookupRunner::unpublished_keys(const Report& report) const {
  const auto address = EmailAddress::find_in(report.identity);
  const bool has_sought_keys = !contains(std::array{"x509", "crl"}, arguments_.value("kind").value_or("")) &&
                               arguments_.value("profile") != "direct";
  if (!address || !has_sought_keys || !report.valid_until) return {};  // that is unset if any source has failed
  std::vector<Fingerprint> keys = user_keyring::usable_keys_for(address->text());
  std::erase_if(keys, [&](const Fingerprint& key) {
    return std::ranges::count(report.openpgp_evidence, key, fingerprint_of) > 0;
  });
  return keys;
}

void LookupRunner::run_on_change(const std::string& path) const {
  const auto command = arguments_.value("on-change");
  if (!command) return;
  try {
    run_shell_command(*command);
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

ExitCode LookupRunner::finish() {
  if (save_file_) save_proof();
  const auto path = arguments_.value("output");
  if (path && !arguments_.has("json")) {
    if (code_ != ExitCode::done) {
      print_warning(*path + " is as it was, since not everything was accepted");
      return code_;
    }
    check_no_rollback(*path, written_crls_);
  }
  if (output_.commit_if_changed({without_valid_until, arguments_.has("unordered")}) && path) run_on_change(*path);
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

// Implements `certdir crls`, which keeps the CRL files of a server current.
#include <filesystem>
#include <random>

#include "base/containers.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/commands/server_update.hpp"
#include "cli/options/arguments.hpp"
#include "cli/output/console.hpp"
#include "cli/output/crl_format.hpp"
#include "crls/run_record.hpp"
#include "lookup/settings.hpp"
#include "lookup/sources/local_files.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {
namespace {

void check_crls_options(const Arguments& arguments) {
  if (!arguments.operands().empty())
    throw arguments.usage_error("crls takes its CAs from --ca, and no other arguments");
  arguments.required("ca");
  arguments.excludes("output", "output-dir");
  arguments.excludes("with-cas", "output-dir");
  arguments.needs("format", "output-dir");
  if (arguments.has("on-change") && !arguments.has("output") && !arguments.has("output-dir"))
    throw input_error("--on-change needs -o or --output-dir");
  if (arguments.has("json") && arguments.value("output") == "-")
    throw input_error("--json takes the standard output; give -o a file");
}

/// Returns the CAs that the server trusts for its clients.
std::vector<Certificate> read_server_cas(const Arguments& arguments) {
  Contents contents = read_anchor_files(arguments, {}).contents;
  std::erase_if(contents.objects,
                [](const InputObject& found) { return contains(found.distrusted_for, Purpose::tls_client); });
  std::vector<Certificate> cas = objects_of<Certificate>(contents);
  if (std::ranges::none_of(cas, is_issuer))
    throw input_error("--ca: {} holds no CA certificate that is trusted for clients", arguments.required("ca"));
  return cas;
}

/// Where the CRLs go. The standard output, a pipe and a device have no folder and no record.
struct CrlDestination {
  std::string folder = {}, record_path = {};

  static CrlDestination of(const Arguments& arguments) {
    if (const auto folder = arguments.value("output-dir")) {
      make_folders(*folder);
      const std::string record = *folder + "/.certdir-crls";
      return {writable_folder_of(record), record};
    }
    const std::string path = arguments.value("output").value_or("-");
    if (is_folder(path)) throw input_error("-o: {} is a folder; give it with --output-dir", path);
    if (path == "-" || (path_exists(path) && !is_regular_file(path))) return {};
    const std::string folder = writable_folder_of(path), name = std::filesystem::path(follow_symlinks(path)).filename();
    return {folder, fmt::format("{}/.{}.certdir-crls", folder, name)};
  }
};

class CrlsRun {
 public:
  explicit CrlsRun(const Arguments& arguments)
      : arguments_(arguments),
        format_(arguments.choice("format", {Format::pem, Format::der, Format::hashed}).value_or(Format::pem)),
        client_(value_or_throw(Client::open(arguments, {.on_message = print_log_line, .makes_many_lookups = false}))),
        cas_(read_server_cas(arguments)),
        destination_(CrlDestination::of(arguments)) {}

  ExitCode run() {
    const ExitCode code = update_files();
    if (arguments_.has("on-change") && !record_.pending_change.empty()) run_on_change();
    return code;
  }

 private:
  using Format = CrlFolder::Format;

  ExitCode update_files() {
    const Descriptor lock = lock_output_folder(destination_.folder);
    const bool has_whole_record = read_record();
    const std::unique_ptr<CrlOutput> output = read_output();
    const std::vector<Crl> held = output->held();
    constexpr std::size_t in_flight = 32;
    CaWalk walk = walk_cas(*client_, {.cas = cas_,
                                      .seeks_subordinates = true,
                                      .earlier_subordinates = record_.subordinates,
                                      .held = held,
                                      .jobs = in_flight});
    walk.is_complete = walk.is_complete && has_whole_record;
    const CrlUpdate update = update_crls(held, walk, client_->time().value_or(system_time()));
    const bool only_reports = arguments_.has("json") && !arguments_.has("output") && !arguments_.has("output-dir");
    const bool is_written = only_reports || write(output->plan(update.crls()), update);

    if (is_written && arguments_.has("json")) write_output(crl_outcomes_json(update));
    if (is_written && !arguments_.has("json") && !arguments_.has("quiet")) print_crl_outcomes(update);
    print_crl_problems(update);
    if (!is_written) return ExitCode::failure;
    return update.exit_code() == ExitCode::nothing ? ExitCode::refused : update.exit_code();
  }

  /// A damaged record must not hold up a revocation. Returns false if there is one.
  bool read_record() {
    try {
      if (!destination_.record_path.empty()) record_ = RunRecord::read(destination_.record_path);
      return true;
    } catch (const Error& error) {
      print_warning(fmt::format("{}; it is written anew", error.what()));
      record_.pending_change = "unknown";
      record_.write(destination_.record_path);
      return false;
    }
  }

  std::unique_ptr<CrlOutput> read_output() const {
    if (const auto folder = arguments_.value("output-dir"))
      return std::make_unique<CrlFolder>(*folder, format_, record_.hashed_files);
    return std::make_unique<CrlFile>(arguments_.value("output").value_or("-"),
                                     arguments_.has("with-cas") ? std::optional(cas_) : std::nullopt);
  }

  void set_record(RunRecord record) {
    if (record != record_ && !destination_.record_path.empty()) record.write(destination_.record_path);
    record_ = std::move(record);
  }

  /// The record is written first, so that a run that is killed leaves no file unknown and no command forgotten.
  bool write(const OutputPlan& plan, const CrlUpdate& update) {
    const std::string earlier_change = record_.pending_change;
    RunRecord next{.hashed_files = plan.hashed_files, .pending_change = earlier_change};
    for (const CaUpdate& ca : update.cas) {
      if (!contains(cas_, ca.ca.certificate)) next.subordinates.push_back(ca.ca.certificate);
    }
    if (!plan.changes.empty() && arguments_.has("on-change"))
      next.pending_change = fmt::format("{:08x}", std::random_device()());
    RunRecord meanwhile = next;
    add_each_once(meanwhile.hashed_files, record_.hashed_files);
    set_record(meanwhile);

    const AppliedPlan applied = apply_output_plan(plan, update);
    if (applied.has_failed) next = std::move(meanwhile);
    if (!applied.has_changed) next.pending_change = earlier_change;
    set_record(std::move(next));
    return !applied.has_failed;
  }

  /// The command runs without the lock, so that one that hangs holds up no later revocation.
  void run_on_change() {
    try {
      run_shell_command(arguments_.required("on-change"), CommandOutput::to_standard_error);
    } catch (const LocalFailure& error) {
      throw local_failure("--on-change: {}. The CRLs are written, and the next run will try the command again",
                          error.what());
    }
    const std::string done = record_.pending_change;
    const Descriptor lock = lock_output_folder(destination_.folder);
    read_record();
    if (record_.pending_change == done) set_record({record_.subordinates, record_.hashed_files});
  }

  const Arguments& arguments_;
  Format format_;
  std::unique_ptr<Client> client_;
  std::vector<Certificate> cas_;
  CrlDestination destination_;
  RunRecord record_;
};

ExitCode run_crls(const Arguments& arguments) {
  check_crls_options(arguments);
  return CrlsRun(arguments).run();
}

}  // namespace

Command crls_command() {
  using Form = Option::Form;
  constexpr auto own_section = Option::Scope::own_section;
  std::vector<Option> options{
      {"ca", "FILE|DIR", "the CAs that the server trusts; the CRLs of the CAs below them are fetched too",
       Form::path_list},
      {"directory", "ZONE", "the zone that publishes the CAs (default: the zones of their own DNS names)", Form::list},
      {"output,o", "FILE", "keep all CRLs in this PEM file", Form::path, own_section},
      {"with-cas", "", "put the certificates of --ca before the CRLs, as FreeRADIUS wants"},
      {"output-dir", "DIR", "keep a file for each CRL in this folder", Form::path},
      {"format", "pem|der|hashed", "the files of --output-dir: *.crl as PEM (default) or DER, or OpenSSL's HASH.rN",
       Form::plain, own_section},
      {"on-change", "COMMAND",
       "run this with the shell after a file has changed; if it fails, the next run tries again", Form::plain,
       own_section}};
  append(options,
         client_options("dnssec trust-anchor unsigned-zone bundle-signer ldap from zone state password-file cache-size "
                        "server server-ca proxy allow-private-urls timeout verbose"));
  return {"crls",
          "--ca FILE [-o FILE | --output-dir DIR] [OPTION...]",
          "Keep a server's CRL files current, for its CAs and all CAs below them",
          std::move(options),
          "certdir crls --ca samples/ca/root.pem --directory example.org -o clients.crl\n"
          "certdir crls --ca samples/ca/root.pem --directory example.org --output-dir crls --format hashed",
          "0 every live CA has a current CRL; 2 bad usage or input; 3 a live CA has none; 4 DNSSEC validation failed; "
          "5 network or system failure, or --on-change failed. What could be fetched is written in each case.",
          run_crls,
          "ca directory output output-dir format with-cas on-change server json"};
}

}  // namespace certdir

// Implements `certdir archive`, which lists, converts and verifies archives of DNS records (RFC 2540).
#include <algorithm>
#include <map>

#include "base/files/input_file.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/json.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/arguments.hpp"
#include "cli/options/common_options.hpp"
#include "cli/output/archive_format.hpp"
#include "cli/output/console.hpp"
#include "cli/output/progress_line.hpp"
#include "dns/host_name.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "lookup/archive/archive.hpp"
#include "lookup/archive/archive_check.hpp"
#include "lookup/dns_backend.hpp"
#include "lookup/settings.hpp"

namespace certdir {
namespace {

Archive read_archive(const std::string& path) {
  Archive archive = Archive::parse(read_zone_bytes(path), path);
  for (const std::string& warning : archive.warnings) print_warning(warning);
  return archive;
}

ExitCode show(const Arguments& arguments, const std::string& path) {
  const Archive archive = read_archive(path);
  OutputFile output = open_output();
  for (std::size_t i = 0; i < archive.blocks.size(); ++i)
    (arguments.has("json") ? print_block_json : print_block)(archive.blocks[i], i + 1, output);
  output.commit();
  return ExitCode::done;
}

ExitCode convert(const Arguments& arguments, const std::string& path) {
  arguments.required("to");
  const auto format = arguments.choice("to", {Archive::Format::text, Archive::Format::binary});
  const Archive archive = read_archive(path);
  // The converted file would state a new record count that matches its contents, which would hide the loss.
  if (archive.lacks_records && archive.has_unsigned_certificates())
    throw input_error("{}: it has lost records, and is not signed; copy or save it again", display_path(path));
  const std::string target = arguments.value("output").value_or("-");
  if (arguments.has("json") && target == "-") throw input_error("--json needs -o FILE, since both go to the output");
  write_output(archive.encode(format.value_or(Archive::Format::text)), target);
  if (arguments.has("json"))
    write_output(Json().set("blocks", archive.blocks.size()).set("records", archive.record_count()).line());
  return ExitCode::done;
}

std::optional<Question> read_question(const Arguments& arguments) {
  arguments.needs("type", "name");
  const auto name = arguments.parsed("name", parse_typed_name);
  const auto type = arguments.parsed("type", [](const std::string& text) {
    const auto parsed = parse_type(text);
    if (!parsed || !is_signed_type(*parsed))
      throw input_error("{} is not a type of RRset; write one such as CERT, TLSA or TYPE37", excerpt(text));
    return *parsed;
  });
  return name ? std::optional(Question{*name, type.value_or(RrType::cert)}) : std::nullopt;
}

ExitCode verify(const Arguments& arguments, const std::string& path) {
  const std::optional<Question> question = read_question(arguments);
  const CheckOptions options{read_dnssec_anchors(arguments), read_time(arguments), read_timeout(arguments, Seconds(10)),
                             read_zones(arguments, unsigned_zone_option.name()), show_progress};
  const SavedDns saved = read_saved_dns(arguments, path, Log(print_log_line, false));
  OutputFile output = open_output();
  ExitCode code = ExitCode::done;
  std::map<std::string_view, std::size_t> counts;
  const auto print = [&](const RrsetVerdict& verdict) {
    code = std::max(code, verdict.code());
    ++counts[verdict.state_name()];
    if (!arguments.has("quiet") || verdict.code() != ExitCode::done)
      output.write(arguments.has("json") ? verdict_json(verdict) : verdict_text(verdict));
  };
  const std::string statement =
      question ? check_question(saved, *question, options, print) : check_every_rrset(saved, options, print);
  output.commit();
  if (counts.empty()) throw input_error("{}: there is no RRset in it that could be signed", display_path(path));
  if (!question && saved.archive.lacks_records && code == ExitCode::done)
    throw input_error("{}: what it has is secure, but it has lost records; copy it again", display_path(path));
  if (arguments.has("quiet")) return code;
  std::vector<std::string> parts;
  parts.reserve(counts.size());
  for (const auto& [state, count] : counts) parts.push_back(fmt::format("{} {}", grouped(count), state));
  print_note(fmt::format("{}; {}", join(parts, ", "), statement));
  return code;
}

struct Subcommand {
  std::string name;
  std::vector<std::string_view> own_options;
  ExitCode (*run)(const Arguments&, const std::string& path);
};

ExitCode run_archive(const Arguments& arguments) {
  const std::vector<Subcommand> subcommands{
      {"show", {}, show}, {"convert", {"to", "output"}, convert}, {"verify", {"name", "type"}, verify}};
  const std::vector<std::string>& operands = arguments.operands();
  if (operands.size() != 2) throw arguments.usage_error("say what to do, and with which file");
  const auto subcommand = std::ranges::find(subcommands, operands[0], &Subcommand::name);
  if (subcommand == subcommands.end()) {
    throw input_error("{} is not one of show, convert and verify{}", excerpt(operands[0]),
                      suggestion(operands[0], {"show", "convert", "verify"}));
  }
  for (const Subcommand& other : subcommands) {
    for (const std::string_view option : other.own_options) {
      if (other.name != subcommand->name && arguments.has(option))
        throw input_error("--{} is for archive {}; leave it out", option, other.name);
    }
  }
  return subcommand->run(arguments, operands[1]);
}

}  // namespace

Command archive_command() {
  return {
      "archive",
      "(show | convert | verify) [OPTION...] FILE",
      "List, convert or verify an archive of DNS records (RFC 2540)",
      {{"to", "text|binary", "convert: the form to write"},
       {"output,o", "FILE", "convert: replace this file in one step", Option::Form::path},
       {"name", "NAME", "verify: ask one question, about this name, in place of checking every RRset"},
       {"type", "TYPE", "verify: the type of that question (default: CERT)"},
       trust_anchor_option,
       unsigned_zone_option,
       origin_option,
       {"timeout", "SECONDS", "verify: for each question (default: 10)"}},
      "certdir archive show alice.archive\n"
      "certdir archive convert --to binary -o alice.bin alice.archive\n"
      "certdir archive verify --trust-anchor example.org.ds --name alice.example.org alice.archive",
      "0 done, or secure; 1 proven absent; 2 bad usage or a damaged file; 3 insecure or obsolete; 4 bogus; 5 system "
      "failure. Of several RRsets the highest code wins.",
      run_archive,
      "to output name type trust-anchor zone"};
}

}  // namespace certdir

// Implements `certdir names`, which shows the DNS owner names that files or identities map to.
#include <algorithm>

#include "base/containers.hpp"
#include "base/files/input_file.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/json.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/common_options.hpp"
#include "cli/output/console.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {
namespace {

/// Tells a path from an identity. A missing file such as "alice.pem" must be reported as missing, and not be treated as
/// a host name.
bool is_meant_as_path(const std::string& text) {
  if (text == "-" || path_exists(text)) return true;
  return text.find_first_of("=:@") == std::string::npos &&
         (has_text(text, "/") || has_object_extension(text) || text.ends_with(".gpg"));
}

const char* advice_without_name(const Object& object) {
  const auto* certificate = std::get_if<Certificate>(&object);
  if (kind_of(object) == Kind::crl || (certificate != nullptr && is_issuer(*certificate)))
    return " has no name of its own; publish puts it in the issuer index, where clients look. --zone shows that name";
  return " has no name in DNS; publish can give it one with --name";
}

class NamePrinter {
 public:
  explicit NamePrinter(const Arguments& arguments)
      : json_(arguments.has("json")), dots_(read_dots(arguments)), zones_(read_zones(arguments, "zone")) {
    append(zones_, read_zones(arguments, "directory"));
  }

  void print_identity(const std::string& text, bool titled) {
    try {
      const Identity identity = parse_identity(text);
      OwnerNames names = owner_names(identity, dots_, zones_);
      const std::vector<std::string> problems =
          names.names.empty() ? std::exchange(names.problems, {}) : std::vector<std::string>();
      print(text, std::nullopt, titled ? text : "", names);
      if (names.names.empty())
        throw input_error("{}", problems.empty() ? text + ": " + why_no_name(identity) : problems[0]);
    } catch (const Error& error) {
      fail(error);
    }
  }

  void print_objects(const Contents& contents, const std::vector<Certificate>& certificates, bool titled) {
    for (const std::string& warning : contents.warnings) print_warning(warning);
    for (const Error& error : contents.errors) fail(error);
    for (const InputObject& found : contents.objects) {
      const OwnerNames names = owner_names(found.object, certificates, dots_, zones_);
      const std::string title = found.place() + ": " + describe(found.object);
      print(found.file == display_path("-") ? "-" : found.file, describe(found.object),
            titled || contents.objects.size() > 1 ? title : "", names);
      if (names.names.empty() && !json_) print_warning(title + advice_without_name(found.object));
    }
  }

  ExitCode finish() {
    output_.commit();
    return code_;
  }

 private:
  void fail(const Error& error) {
    print_error(error.what());
    code_ = std::max(code_, error.code());
  }

  void print(const std::string& input, const std::optional<std::string>& description, const std::string& title,
             const OwnerNames& names) {
    for (const std::string& problem : names.problems) print_warning(fmt::format("{}: left out: {}", input, problem));
    if (json_) {
      Json list = Json::array();
      for (const OwnerName& name : names.names)
        list.push(Json().set("owner", name.owner.text()).set("rule", rule_name(name.rule)));
      output_.write(Json()
                        .set("input", input)
                        .set("names", list)
                        .set("description", description)
                        .set("left_out", names.problems)
                        .line());
      return;
    }
    if (!title.empty()) output_.write("; " + printable(title) + "\n");
    for (const OwnerName& name : names.names)
      output_.write(fmt::format("{}\t{}\n", name.owner.text(), rule_name(name.rule)));
  }

  bool json_;
  Dots dots_;
  std::vector<Name> zones_;
  OutputFile output_ = open_output();
  ExitCode code_ = ExitCode::done;
};

ExitCode run_names(const Arguments& arguments) {
  const std::vector<std::string>& inputs = arguments.operands();
  if (inputs.empty()) throw arguments.usage_error("name a file or an identity");
  DecodeOptions decoding = read_decode_options(arguments);
  decoding.reads_exports = true;
  std::vector<std::optional<Contents>> files;
  std::vector<Certificate> certificates;  // a CRL has the names of its issuer, which may be in another file
  for (const std::string& input : inputs) {
    files.push_back(is_meant_as_path(input) ? std::optional(read_inputs({input}, decoding)) : std::nullopt);
    if (files.back()) append(certificates, objects_of<Certificate>(*files.back()));
  }
  NamePrinter printer(arguments);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    if (files[i]) {
      printer.print_objects(*files[i], certificates, inputs.size() > 1);
    } else {
      printer.print_identity(inputs[i], inputs.size() > 1);
    }
  }
  return printer.finish();
}

}  // namespace

Command names_command() {
  return {"names",
          "[OPTION...] INPUT...",
          "Show the owner names of files, or of identities as typed, each with the rule that gave it",
          {{"zone", "ZONE", "also show the issuer index and key ID names in this zone"},
           {"directory", "ZONE", "the same as --zone, as lookup spells it", Option::Form::list},
           dots_option,
           exclude_option,
           password_option},
          "certdir names first.last@example.org 192.0.2.1\n"
          "certdir names --zone example.org samples/ca",
          "0 done; 2 bad usage, damaged input, or an identity that has no name.",
          run_names,
          "zone dots"};
}

}  // namespace certdir

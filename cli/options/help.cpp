#include "cli/options/help.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <boost/version.hpp>

#include "base/containers.hpp"
#include "base/parsed_json.hpp"
#include "base/text.hpp"
#include "cli/keyring/user_keyring.hpp"
#include "cli/output/terminal.hpp"
#include "dns/host_name.hpp"
#include "dns/zonefile/ldns_text.hpp"
#include "lookup/resolver/unbound.hpp"
#include "net/http/url_fetcher.hpp"
#include "pki/input/yaml.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {
namespace {

struct Topic {
  std::string_view heading;
  /// The names of its options, with spaces between them.
  std::string_view options;
};

constexpr std::array<Topic, 10> topics{{
    {"What to look for", "kind purpose owner issuer batch best wkd fallback"},
    {"Sharing a zone", "manage manage-name"},
    {"Input", "keyring include-expired skip-revoked exclude select deselect keep-going password-file"},
    {"Input from servers", "input-ca bind-dn bind-password-file vault-token-file credentials-for mail-attribute"},
    {"Names and records", "name all-names dots profile ttl key-ids subordinates alias no-alias records also ns serial"},
    {"Files for a web server", "max-size base-url web-root indirect wkd-root"},
    {"What to trust", "trust ca domains bundle-signer fingerprint policy dnssec trust-anchor unsigned-zone"},
    {"Issuers and revocation", "revocation directory untrusted crl ocsp ldap"},
    {"The network",
     "server key resolver provider token-file api-url server-ca proxy allow-private-urls timeout cache-size"},
    {"Output",
     "output output-dir format json unordered with-chain with-cas on-change import save save-format quiet verbose"},
}};

struct CommandGroup {
  std::string_view heading;
  /// The names of its commands, with spaces between them.
  std::string_view commands;
};

constexpr std::array<CommandGroup, 3> command_groups{{
    {"For those who run a zone", "publish sync list audit names"},
    {"For those who use certificates and keys", "lookup refresh chain archive"},
    {"For those who run servers", "crls serve state"},
}};

/// Lines of more than 100 columns are hard to read, even where the terminal has room for them.
std::size_t page_width() { return std::clamp<std::size_t>(terminal_width(Stream::output).value_or(80), 40, 100); }

/// Returns `head`, and beside it `text` in a column that starts at `indent`. A long head gets a line of its own, and
/// each line of `text` starts a new line.
std::string wrapped(std::string head, std::string_view text, std::size_t indent) {
  const std::string margin(indent, ' ');
  if (head.size() + 2 > indent && !head.empty()) {
    head += '\n' + margin;
  } else {
    head.resize(indent, ' ');
  }
  std::vector<std::string> lines;
  for (const std::string_view line : split(text, '\n')) append(lines, wrap(line, page_width() - indent));
  return head + join(lines, '\n' + margin) + '\n';
}

std::string option_help(const Option& option) {
  const std::size_t comma = option.names.find(',');
  const std::string short_form =
      comma != std::string_view::npos ? fmt::format("-{}, ", option.names.substr(comma + 1)) : "";
  const std::string head =
      fmt::format("  {}--{}{}{}", short_form, option.name(), option.value.empty() ? "" : " ", option.value);
  const std::string text = std::string(option.help) + (option.repeats() ? " (repeatable)" : "");
  const std::size_t column = page_width() >= 80 ? 28 : 10;
  if (head.size() <= page_width()) return wrapped(head, text, column);
  return wrapped(fmt::format("  {}--{}", short_form, option.name()), fmt::format("{} {}", option.value, text), column);
}

/// Each option stands under the first heading that names it.
std::string options_help(const Command& command) {
  std::vector<Topic> all{{"Common options", command.common_options}};
  all.insert(all.end(), topics.begin(), topics.end());
  all.push_back({"Other options", ""});
  std::vector<std::string> sections(all.size());
  for (const Option& option : command.options) {
    const auto names_it = [&](const Topic& topic) { return contains(words(topic.options), option.name()); };
    sections[std::find_if(all.begin(), all.end() - 1, names_it) - all.begin()] += option_help(option);
  }
  std::string text;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (!sections[i].empty()) text += fmt::format("\n{}:\n{}", all[i].heading, sections[i]);
  }
  return text;
}

/// A long command continues after a backslash, so that it can still be pasted.
std::string examples_help(std::string_view examples) {
  std::string text = "\nExamples:\n";
  for (const std::string_view example : split(examples, '\n'))
    text += "  " + join(wrap(example, page_width() - 8), " \\\n      ") + '\n';
  return text;
}

std::string usage_help(const Command& command) {
  std::string text = wrapped("", fmt::format("certdir {} {}", command.name, command.usage), 7);
  return text.replace(0, 6, "Usage:") + '\n' + wrapped("", fmt::format("{}.", command.summary), 0);
}

}  // namespace

std::string program_help(const std::vector<Command>& commands) {
  std::string text = "Usage: certdir COMMAND [OPTION...]\n\n";
  text +=
      wrapped("", "Makes a DNS zone a directory of X.509 certificates, CRLs and OpenPGP keys, and reads it safely.", 0);
  text += "\nCommands:\n";
  for (const CommandGroup& group : command_groups) {
    text += fmt::format(" {}:\n", group.heading);
    for (const Command& command : commands) {
      if (contains(words(group.commands), command.name))
        text += wrapped(fmt::format("  {}", command.name), command.summary, 12);
    }
  }
  text += examples_help("certdir publish --zone example.org -o certs.zone certs/\ncertdir lookup alice@example.org");
  return text + '\n' +
         wrapped("",
                 "'certdir COMMAND -h' shows a command's usual options, and --help shows all. See also certdir(1) and "
                 "'certdir --version'.",
                 0);
}

std::string short_command_help(const Command& command) {
  std::string text = usage_help(command) + examples_help(command.examples) + "\nCommon options:\n";
  for (const Option& option : command.options) {
    if (contains(words(command.common_options), option.name())) text += option_help(option);
  }
  return text + '\n' +
         wrapped("", fmt::format("See 'certdir {0} --help' for all options, and certdir-{0}(1).", command.name), 0);
}

std::string command_help(const Command& command) {
  const std::string text = usage_help(command) + options_help(command) + examples_help(command.examples);
  return text + "\nExit codes:\n" + wrapped("", command.exit_codes, 2);
}

std::string version_text() {
  return join({fmt::format("certdir {}", CERTDIR_VERSION), openssl_library_version(),
               user_keyring::gpgme_library_version(), unbound_library_version(), ldns_library_version(),
               curl_library_version(), idn_library_version(), json_library_version(), yaml_library_version(),
               fmt::format("Boost {}.{}", BOOST_VERSION / 100000, BOOST_VERSION / 100 % 1000),
               fmt::format("fmt {}.{}", FMT_VERSION / 10000, FMT_VERSION / 100 % 100)},
              "\n") +
         '\n';
}

}  // namespace certdir

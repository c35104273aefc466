#include "cli/options/help.hpp"

#include <fmt/core.h>

#include <boost/version.hpp>

#include "base/http/url_fetcher.hpp"
#include "base/json.hpp"
#include "base/text.hpp"
#include "dns/host_name.hpp"
#include "dns/zonefile/ldns_text.hpp"
#include "dns/zonefile/record_text.hpp"
#include "lookup/sources/resolver.hpp"
#include "lookup/sources/unbound.hpp"
#include "pki/openpgp/gpg.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {
namespace {

constexpr std::size_t help_column = 28;
constexpr std::size_t page_width = 100;

std::string wrapped(std::string line, std::string_view text, std::size_t indent) {
  std::string done;
  if (line.size() + 2 > indent && !line.empty()) done = std::exchange(line, "") + '\n';
  line.resize(indent - 1, ' ');
  for (const std::string_view word : words(text)) {
    if (line.size() + 1 + word.size() > page_width) done += std::exchange(line, std::string(indent - 1, ' ')) + '\n';
    line.append(" ").append(word);
  }
  return done + line + '\n';
}

std::string option_help(const Option& option) {
  const std::size_t comma = option.names.find(',');
  const std::string short_form =
      comma != std::string_view::npos ? fmt::format("-{}, ", option.names.substr(comma + 1)) : "";
  const std::string head =
      fmt::format("  {}--{}{}{}", short_form, option.name(), option.value.empty() ? "" : " ", option.value);
  return wrapped(head, std::string(option.help) + (option.repeats() ? " (repeatable)" : ""), help_column);
}

}  // namespace

std::string program_help(const std::vector<Command>& commands) {
  std::string text =
      "Usage: certdir COMMAND [OPTION...]\n\n"
      "Makes a DNS zone a directory of X.509 certificates, CRLs and OpenPGP keys, and reads it safely.\n\nCommands:\n";
  for (const Command& command : commands) text += wrapped(fmt::format("  {}", command.name), command.summary, 12);
  return text +
         "\nExamples:\n"
         "  certdir publish --zone example.org -o certs.zone certs/\n"
         "  certdir lookup alice@example.org\n\n"
         "See 'certdir COMMAND --help', 'certdir --version' and certdir(1).\n";
}

std::string command_help(const Command& command) {
  std::string text =
      fmt::format("Usage: certdir {} {}\n\n{}.\n\nOptions:\n", command.name, command.usage, command.summary);
  for (const Option& option : command.options) text += option_help(option);
  text += "\nExamples:\n";
  for (const std::string_view example : split(command.examples, '\n')) text += fmt::format("  {}\n", example);
  return text + "\nExit codes:\n" + wrapped("", command.exit_codes, 2);
}

std::string version_text() {
  return join({fmt::format("certdir {}", CERTDIR_VERSION), openssl_library_version(), unbound_library_version(),
               ldns_library_version(), gpgme_library_version(), curl_library_version(), idn_library_version(),
               json_library_version(), fmt::format("Boost {}.{}", BOOST_VERSION / 100000, BOOST_VERSION / 100 % 1000),
               fmt::format("fmt {}.{}", FMT_VERSION / 10000, FMT_VERSION / 100 % 100)},
              "\n") +
         '\n';
}

}  // namespace certdir

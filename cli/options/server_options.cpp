#include "cli/options/server_options.hpp"

#include "base/text.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/secret_files.hpp"
#include "cli/output/console.hpp"
#include "dns/primary/key_file.hpp"
#include "publisher/hosts/cloudflare_host.hpp"
#include "publisher/hosts/powerdns_host.hpp"
#include "publisher/hosts/rfc2136_host.hpp"

namespace certdir {
namespace {

enum class Provider { powerdns, cloudflare };

constexpr Seconds default_timeout(30);

std::unique_ptr<ZoneHost> read_provider(const Arguments& arguments, const Name& zone, Provider provider) {
  for (const char* option : {"server", "key"}) {
    if (arguments.on_command_line(option)) arguments.excludes("provider", option);
  }
  const bool needs_url = provider == Provider::powerdns || arguments.has("api-url");
  ApiAccess access{needs_url ? arguments.required("api-url") : std::string(cloudflare_url),
                   read_token(arguments, "token-file"), arguments.required("token-file"),
                   read_timeout(arguments, default_timeout)};
  return (provider == Provider::powerdns ? make_powerdns_host : make_cloudflare_host)(zone, std::move(access));
}

}  // namespace

std::vector<Option> server_options() {
  return {
      {"server", "ADDR", "the zone's server: host, host:port or [v6]:port"},
      {"key", "FILE", "a TSIG key from tsig-keygen or keymgr, or a SIG(0) key from dnssec-keygen", Option::Form::path},
      {"provider", "powerdns|cloudflare", "use this API in place of --server and --key"},
      {"token-file", "FILE", "holds the API's token", Option::Form::path},
      {"api-url", "URL", "the API's server (default for cloudflare: its own)"},
      {"timeout", "SECONDS", "for each message or request (default: 30)"}};
}

bool names_zone_host(const Arguments& arguments) { return arguments.has("server") || arguments.has("provider"); }

bool names_zone_host_on_command_line(const Arguments& arguments) {
  return arguments.on_command_line("server") || arguments.on_command_line("provider");
}

std::unique_ptr<ZoneHost> read_zone_host(const Arguments& arguments, const Name& zone, ZoneAccess access) {
  if (const auto provider = arguments.choice("provider", {Provider::powerdns, Provider::cloudflare}))
    return read_provider(arguments, zone, *provider);
  arguments.needs("token-file", "provider");
  arguments.needs("api-url", "provider");
  const bool is_signed = access == ZoneAccess::change || arguments.has("key");
  const std::string key_file = is_signed ? arguments.required("key") : "", address = arguments.required("server");
  std::unique_ptr<Authenticator> key = is_signed ? read_key_file(key_file) : nullptr;
  if (key && !key->checks_replies())
    print_warning("SIG(0) signs only the requests; the server's replies cannot be verified");
  return make_rfc2136_host({zone, with_place("--server", [&] { return Endpoint::resolve(address); }), std::move(key),
                            read_timeout(arguments, default_timeout)});
}

}  // namespace certdir

#include "cli/options/server_options.hpp"

#include "base/endpoint.hpp"
#include "base/progress.hpp"
#include "cli/options/common_options.hpp"
#include "cli/output/console.hpp"
#include "dns/transport/key_file.hpp"

namespace certdir {

std::vector<Option> server_options() {
  return {
      {"server", "ADDR", "the zone's server: host, host:port or [v6]:port"},
      {"key", "FILE", "a TSIG key from tsig-keygen or keymgr, or a SIG(0) key from dnssec-keygen", Option::Form::path},
      {"timeout", "SECONDS", "for each message to or from the server (default: 30)"}};
}

ZoneServer read_zone_server(const Arguments& arguments, const Name& zone) {
  const std::string address = arguments.required("server");
  std::unique_ptr<Authenticator> key = arguments.has("key") ? read_key_file(arguments.required("key")) : nullptr;
  if (key && !key->checks_replies())
    print_warning("SIG(0) signs only the requests; the server's replies cannot be verified");
  return {zone, with_place("--server", [&] { return Endpoint::resolve(address); }), std::move(key),
          read_timeout(arguments, Seconds(30))};
}

ZoneContents transfer_zone(ZoneServer& server) {
  Progress progress("transferring");
  ZoneContents zone(server.zone());
  server.transfer([&](Record record) {
    zone.add(std::move(record));
    progress.advance();
  });
  return zone;
}

}  // namespace certdir

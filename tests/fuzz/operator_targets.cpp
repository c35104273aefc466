// Holds the fuzz targets for the config file, and for the replies of the APIs that an operator names.
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <thread>

#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/arguments.hpp"
#include "lookup/domain_rules.hpp"
#include "lookup/settings.hpp"
#include "net/endpoint.hpp"
#include "publisher/hosts/cloudflare_host.hpp"
#include "publisher/hosts/powerdns_host.hpp"
#include "publisher/sources/source.hpp"
#include "tests/fuzz/targets.hpp"

namespace certdir::test {
namespace {

void parse_config_file(ByteView data) {
  for (const Command& command : all_commands()) {
    OptionValues config = parse_command_config(as_text(data), "/etc/certdir.conf", command, all_commands());
    for (const std::string& input : config["input"]) {
      require("no input depends on the working folder",
              [&] { return input == "-" || input.starts_with('/') || is_source_url(input); });
      if (is_source_url(input)) check_source(input);
    }
  }
}

std::vector<std::string> config_file_seeds() {
  return {
      "zone = example.org # a comment\n[sync]\ninput = 'a b'\ninput = ldap://h:389/o=x\nprune\n[audit]\nfail-on = "
      "empty\n"};
}

void parse_domains_file(ByteView data) {
  const DomainRule global(client_settings());
  for (const auto& section : parse_domain_sections(as_text(data), "/etc/domains.conf", global)) {
    require("a section's name reads back as itself", [&] {
      return has_text(section.first, "]") ||
             parse_domain_sections("[" + section.first + "]", "names", global).contains(section.first);
    });
    for (const std::string& path : section.second.settings().values("ca"))
      require("no root depends on the working folder", [&] { return path.starts_with('/'); });
  }
}

std::vector<std::string> domains_file_seeds() {
  return {
      "[B\xc3\xbc"
      "cher.example.] # a comment\nca = 'a b.pem'\nrevocation = try\nocsp\npolicy = 1.2.3\n"
      "[pat@other.example]\nfingerprint = 0123456789abcdef0123456789abcdef01234567\nencrypt = required\n"};
}

/// Answers each HTTP request on loopback with the next line of `replies`, and refuses any after the last.
class ScriptedApi {
 public:
  explicit ScriptedApi(ByteView replies) : thread_([lines = split(as_text(replies), '\n'), this] { serve(lines); }) {}
  ScriptedApi(const ScriptedApi&) = delete;
  ScriptedApi& operator=(const ScriptedApi&) = delete;
  ~ScriptedApi() {
    shutdown(listener_.get(), SHUT_RDWR);
    thread_.join();
  }

  std::string url() const {
    sockaddr_in address{};
    socklen_t size = sizeof address;
    getsockname(listener_.get(), reinterpret_cast<sockaddr*>(&address), &size);
    return fmt::format("http://127.0.0.1:{}", ntohs(address.sin_port));
  }

 private:
  void serve(const std::vector<std::string_view>& lines) const {
    pollfd waiting{listener_.get(), POLLIN, 0};
    for (std::size_t i = 0; poll(&waiting, 1, -1) == 1 && waiting.revents == POLLIN; ++i) {
      const Descriptor client(accept(listener_.get(), nullptr, nullptr));
      std::array<char, 16384> request{};
      recv(client.get(), request.data(), request.size(), 0);
      const std::string_view body = i < lines.size() ? lines[i] : "";
      const std::string reply = fmt::format("HTTP/1.1 {} -\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{}",
                                            i < lines.size() ? 200 : 500, body.size(), body);
      send(client.get(), reply.data(), reply.size(), MSG_NOSIGNAL);
      // The client closes first, and this side then resets, so that no port stays in TIME_WAIT.
      recv(client.get(), request.data(), request.size(), 0);
      const linger at_once{1, 0};
      setsockopt(client.get(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    }
  }

  Descriptor listener_ = Endpoint::parse_address("127.0.0.1", 0).value().start_listening();
  std::thread thread_;
};

template <auto MakeHost>
void parse_provider_replies(ByteView data) {
  const ScriptedApi api(data);
  MakeHost(Name::parse("example.org"), {api.url(), "token", "/dev/null", Seconds(5)})->read();
}

void parse_vault_replies(ByteView data) {
  const ScriptedApi api(data);
  const SourceListing listing = list_source("vault+" + api.url() + "/pki", {.vault_token = "token"}, {});
  if (listing.why_incomplete) throw Error(*listing.why_incomplete);
}

std::vector<std::string> powerdns_seeds() {
  return {
      R"({"kind":"Native","serial":1,"dnssec":true,"rrsets":[)"
      R"({"name":"example.org.","type":"SOA","ttl":60,"records":[{"content":"a. b. 1 1 1 1 1","disabled":false}]},)"
      R"({"name":"a.example.org.","type":"CERT","ttl":60,"records":[{"content":"1 0 0 AQID","disabled":false}]}]})"};
}

std::vector<std::string> cloudflare_seeds() {
  return {
      R"({"success":true,"result":[{"id":"1","name":"example.org","status":"active"}]})"
      "\n"
      R"({"success":true,"result_info":{"total_pages":1,"total_count":1},"result":[{"id":"2","name":"a.example.org",)"
      R"("type":"CERT","ttl":1,"data":{"type":1,"key_tag":0,"algorithm":0,"certificate":"AQID"}}]})"};
}

std::vector<std::string> vault_seeds() {
  const std::string none = R"({"data":{"keys":[]}})", no_crl = R"({"data":{"crl":""}})";
  return {join({R"({"data":{"keys":["a"],"key_info":{"a":{"key_id":"k"}}}})", none, R"({"data":{"certificate":"PEM"}})",
                no_crl, R"({"data":{"crl":"PEM"}})", no_crl, R"({"data":{"keys":["0b"]}})", none,
                R"({"data":{"certificate":"PEM","revocation_time":0}})"},
               "\n")};
}

}  // namespace

std::vector<FuzzTarget> operator_targets() {
  return {{"config-file", parse_config_file, config_file_seeds},
          {"domains-file", parse_domains_file, domains_file_seeds},
          {"powerdns", parse_provider_replies<make_powerdns_host>, powerdns_seeds},
          {"cloudflare", parse_provider_replies<make_cloudflare_host>, cloudflare_seeds},
          {"vault", parse_vault_replies, vault_seeds}};
}

}  // namespace certdir::test

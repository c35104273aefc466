#include "lookup/sources/direct_ldap.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "lookup/sources/ldap_connection.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_servers = 16;
constexpr std::size_t max_naming_contexts = 16;

FetchResult decode(const std::vector<Bytes>& values, const std::string& source) {
  FetchResult fetched;
  for (const Bytes& value : values) {
    try {
      auto certificate = Certificate::try_parse(value);
      if (!certificate) throw input_error("it is no certificate");
      fetched.objects.push_back(
          {.object = std::move(*certificate), .source = source, .binding_fault = "it came from LDAP"});
    } catch (const Error& error) {
      fetched.failures.push_back({FetchFailure::Cause::record, ExitCode::refused,
                                  fmt::format("{}: a userCertificate is damaged: {}", source, error.what()), source});
    }
  }
  if (fetched.objects.size() > limits::records_at_name)
    throw refusal("{} has over {} certificates for one address", source, limits::records_at_name);
  return fetched;
}

}  // namespace

std::string DirectLdap::Server::url() const { return fmt::format("ldap://{}:{}", printable(host.host_text()), port); }

DirectLdap::DirectLdap(Session& session, const std::vector<Record>& srv_records, std::vector<std::string>& steps)
    : session_(session), steps_(steps) {
  for (const Record& record : srv_records) {
    ByteReader reader(record.rdata);
    Server server{reader.u16(), reader.u16(), reader.u16(), Name::read(reader)};
    // The target "." says that the domain has no such service.
    if (!server.host.is_root()) servers_.push_back(std::move(server));
  }
  std::ranges::stable_sort(servers_, {},
                           [](const Server& server) { return std::pair(server.priority, -server.weight); });
  if (servers_.size() > max_servers) servers_.resize(max_servers);
}

std::vector<Bytes> DirectLdap::search_at(const Server& server, const std::string& mail) {
  // A server that hangs must leave time for those after it, and the last for the chain.
  const Milliseconds left = session_.deadline().remaining();
  const Deadline deadline = session_.deadline().share(servers_.size() > 1 ? left / 3 : left * 4 / 5);
  Sources& sources = session_.sources();
  LdapConnection connection(sources.resolver().addresses_of(server.host, deadline), server.port,
                            sources.web_route().guard, limits::object_bytes, deadline);
  const std::vector<Bytes> contexts = connection.search({.attributes = {"namingContexts"}});
  if (contexts.size() > max_naming_contexts) throw refusal("it has over {} naming contexts", max_naming_contexts);
  if (contexts.empty()) throw failure("it does not show its naming contexts");
  std::vector<Bytes> values;
  std::size_t closed = 0;
  for (const Bytes& context : contexts) {
    try {
      append(values, connection.search({std::string(as_text(context)),
                                        LdapSearch::Scope::subtree,
                                        fmt::format("(mail={})", escape_filter_value(mail)),
                                        {"userCertificate", "userCertificate;binary"}}));
    } catch (const LdapAccessDenied&) {
      // A server may hold a private directory beside the public one.
      if (++closed == contexts.size()) throw;
    }
  }
  return values;
}

FetchResult DirectLdap::search(const std::string& mail) {
  if (session_.offline())
    throw failure("{} is not in the archive, and LDAP is not searched with --from", servers_.front().url());
  load_ldap_library();
  ExitCode code = ExitCode::refused;
  std::vector<std::string> problems;
  for (; !servers_.empty(); servers_.erase(servers_.begin())) {
    const std::string url = servers_.front().url();
    try {
      FetchResult fetched = decode(search_at(servers_.front(), mail), url);
      session_.sources().note_fetched(url);
      append(steps_, std::move(problems));
      steps_.push_back(
          fmt::format("{}, mail={}: {}", url, printable(mail), counted(fetched.objects.size(), "certificate")));
      return fetched;
    } catch (const Error& error) {
      if (error.code() == ExitCode::bogus) throw;
      code = std::max(code, error.code());
      problems.emplace_back(error.at(url).what());
    }
  }
  throw Error(code, "no LDAP server answered: " + join(problems, ". "));
}

}  // namespace certdir

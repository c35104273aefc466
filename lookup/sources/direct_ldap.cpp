#include "lookup/sources/direct_ldap.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/ldap/ldap_connection.hpp"
#include "net/ldap/ldap_filter.hpp"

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

std::vector<Bytes> search_all_contexts(LdapConnection& connection, const std::string& mail) {
  const std::vector<Bytes> contexts = connection.search({.attributes = {"namingContexts"}});
  if (contexts.size() > max_naming_contexts) throw refusal("it has over {} naming contexts", max_naming_contexts);
  if (contexts.empty()) throw remote_failure("it does not show its naming contexts");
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

FetchResult DirectLdap::search(const std::string& mail) {
  ExitCode code = ExitCode::refused;
  std::vector<std::string> problems;
  for (; !servers_.empty(); servers_.erase(servers_.begin())) {
    const Server& server = servers_.front();
    const std::string url = server.url();
    // A server that hangs must leave time for those after it, and the last for the chain.
    const TimeShare share = servers_.size() > 1 ? TimeShare::third : TimeShare::most;
    std::optional<FetchResult> found;
    const FetchResult attempt = session_.fetch_with(url, share, [&](const WebRoute& route, const Deadline& deadline) {
      LdapConnection connection(route.resolve(server.host.host_text(), deadline), server.port, route.guard,
                                limits::object_bytes, deadline, route.log);
      found = decode(search_all_contexts(connection, mail), url);
      return FetchResult();
    });
    if (found) {
      append(steps_, std::move(problems));
      steps_.push_back(
          fmt::format("{}, mail={}: {}", url, printable(mail), counted(found->objects.size(), "certificate")));
      return std::move(*found);
    }
    const FetchFailure& failed = attempt.failures.at(0);
    if (failed.code == ExitCode::bogus) throw Error(failed.code, failed.message);
    code = std::max(code, failed.code);
    problems.push_back(failed.message);
  }
  throw Error(code, "no LDAP server answered: " + join(problems, ". "));
}

}  // namespace certdir

#include "publisher/audit/server_probe.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "base/containers.hpp"
#include "dns/client/authoritative_client.hpp"
#include "pki/revocation/crl_series.hpp"
#include "publisher/audit/signature_checks.hpp"

namespace certdir {
namespace {

using Transport = AuthoritativeClient::Transport;

std::vector<Record> rrset_among(const std::vector<Record>& records, const Question& question) {
  std::vector<Record> found = records;
  std::erase_if(found,
                [&](const Record& record) { return record.type != question.type || record.owner != question.name; });
  return found;
}

std::vector<Crl> crls_in(const std::vector<Record>& records, const Inventory& inventory) {
  std::vector<Crl> crls;
  for (const Record& record : records) {
    const Inspection inspection = inventory.inspect(record);
    for (const Object& object : inspection.payload.objects) {
      if (const auto* crl = std::get_if<Crl>(&object)) crls.push_back(*crl);
    }
  }
  return crls;
}

/// Collects the answers of one server.
class ServerComparison {
 public:
  explicit ServerComparison(const ServerProbe& probe) : probe_(probe) {}

  /// Returns why the server fails over this transport, or nullopt if it answers everything.
  std::optional<std::string> ask_all(const Endpoint& server, Transport transport) {
    AuthoritativeClient client(server, transport);
    Question asked{probe_.zone.apex(), RrType::soa};
    try {
      const Message reply = ask(client, asked);
      if (!report.soa) report.soa = SoaNumbers::among(rrset_among(reply.answers, asked));
      if (!report.soa && !reply.truncated) return "has no SOA record for the zone";
      for (const Question& question : probe_.questions) {
        asked = question;
        if (const Message answer = ask(client, asked); !answer.truncated)
          compare(asked, rrset_among(answer.answers, asked));
      }
      return std::nullopt;
    } catch (const Error& error) {
      return fmt::format("{}, when asked for {}", error.what(), asked.text());
    }
  }

  ServerReport report;
  std::vector<SignaturePeriod> signatures;

 private:
  Message ask(AuthoritativeClient& client, const Question& question) {
    Message reply = client.ask(question, Deadline(probe_.timeout));
    for (const Record& record : reply.answers) {
      if (record.type == RrType::rrsig) signatures.push_back(SignaturePeriod::of(record));
    }
    return reply;
  }

  void compare(const Question& question, const std::vector<Record>& served) {
    const std::vector<Record> wanted = rrset_among(probe_.zone.at(question.name), question);
    if (std::ranges::is_permutation(wanted, served, {}, &Record::rdata, &Record::rdata) ||
        contains(report.differing, question))
      return;
    report.differing.push_back(question);
    const std::vector<Crl> served_crls = crls_in(served, probe_.inventory);
    for (const Record& record : wanted) {
      if (std::ranges::count(served, record.rdata, &Record::rdata) == 0) note_unserved(record, served_crls);
    }
  }

  void note_unserved(const Record& record, const std::vector<Crl>& served) {
    for (const Crl& crl : crls_in({record}, probe_.inventory)) {
      bool is_covered = false, is_served_stale = false;
      for (const Crl& other : served) {
        if (other.issuer() != crl.issuer() || !have_same_scope(other, crl) || (other.is_delta() && !crl.is_delta()))
          continue;
        is_covered = is_covered || !is_later(crl, other);
        is_served_stale = is_served_stale || is_stale(other.validity(), probe_.options.now);
      }
      if (!is_covered)
        report.unserved_crls.push_back({record.owner, describe(crl), crl.validity().from, is_served_stale});
    }
  }

  const ServerProbe& probe_;
};

/// A machine without IPv6 cannot tell whether an IPv6 address works for others.
bool lacks_route_to(const Endpoint& server) {
  const Descriptor socket = server.start_connecting(SOCK_DGRAM);
  return !socket && !server.address.is_v4() &&
         (errno == ENETUNREACH || errno == EADDRNOTAVAIL || errno == EAFNOSUPPORT);
}

}  // namespace

std::optional<SoaNumbers> SoaNumbers::among(const std::vector<Record>& records) {
  constexpr std::size_t numbers_size = 20;  // they follow the two names
  const auto soa = std::ranges::find(records, RrType::soa, &Record::type);
  if (soa == records.end() || soa->rdata.size() < numbers_size) return std::nullopt;
  ByteReader numbers(ByteView(soa->rdata).last(numbers_size));
  return SoaNumbers{numbers.u32(), Seconds(numbers.u32())};
}

ServerReport ServerProbe::run(const Endpoint& server, const std::string& name) const {
  ServerComparison comparison(*this);
  std::vector<Finding>& findings = comparison.report.findings;
  if (lacks_route_to(server)) {
    findings.push_back({Finding::Severity::warning, "unchecked-server", zone.apex(),
                        name + " was not asked, since this machine has no route to it; audit from one with IPv6"});
    return std::move(comparison.report);
  }
  const auto over_udp = comparison.ask_all(server, Transport::udp),
             over_tcp = comparison.ask_all(server, Transport::tcp);
  if (over_udp) {
    findings.push_back({Finding::Severity::error, "server-down", zone.apex(),
                        fmt::format("{} {} over UDP{}; repair it, or remove its NS record", name, *over_udp,
                                    over_tcp ? ", and fails over TCP too" : "")});
  } else if (over_tcp) {
    findings.push_back({Finding::Severity::error, "no-tcp", zone.apex(),
                        fmt::format("{} {} over TCP; most certificates need TCP, so open that port", name, *over_tcp)});
  }
  check_signatures(comparison.signatures, "at " + name, options, findings);
  return std::move(comparison.report);
}

}  // namespace certdir

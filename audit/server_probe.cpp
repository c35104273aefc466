#include "audit/server_probe.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

#include "audit/signature_checks.hpp"
#include "audit/url_checks.hpp"
#include "base/containers.hpp"
#include "base/text.hpp"
#include "dns/client/authoritative_client.hpp"
#include "lookup/archive/loopback_server.hpp"
#include "pki/revocation/crl_series.hpp"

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

/// Assumes that the CRLs between the two were issued at even intervals.
Time time_of_successor(const Crl& served, const Crl& newest) {
  const auto low_bits = [](const std::optional<CrlNumber>& number) {
    std::uint32_t bits = 0;
    for (const std::uint8_t byte : number ? number->magnitude : Bytes()) bits = bits << 8 | byte;
    return bits;
  };
  const std::uint32_t steps = std::max(low_bits(newest.number()) - low_bits(served.number()), 1U);
  return served.validity().from + (newest.validity().from - served.validity().from) / steps;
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
      if (!report.soa && !reply.truncated) throw remote_failure("has no SOA record for the zone");
      // The signature of the keys has dates of its own.
      asked.type = RrType::dnskey;
      if (probe_.is_secure) report.keys = ask(client, asked).answers;
      for (const Question& question : probe_.questions) {
        asked = question;
        if (const Message answer = ask(client, asked); !answer.truncated)
          compare(asked, rrset_among(answer.answers, asked));
      }
      return std::nullopt;
    } catch (const Error& error) {
      return fmt::format("{} over {}: it {}", asked.text(), transport == Transport::udp ? "UDP" : "TCP", error.what());
    }
  }

  ServerReport report;
  std::vector<SignaturePeriod> signatures;

 private:
  Message ask(AuthoritativeClient& client, const Question& question) {
    Message reply = client.ask(question, Deadline(probe_.view.timeout()));
    for (const Record& record : reply.answers) {
      if (record.type == RrType::rrsig) signatures.push_back(SignaturePeriod::of(record));
    }
    return reply;
  }

  /// A server may still give the URL of an older CRL, or already that of a newer one.
  std::vector<Crl> crls_served_in(const std::vector<Record>& served, const std::vector<Record>& wanted) {
    std::vector<const Record*> unknown;
    for (const Record& record : served) {
      if (std::ranges::count(wanted, record.rdata, &Record::rdata) == 0) unknown.push_back(&record);
    }
    std::vector<Crl> crls = crls_in(served, probe_.inventory);
    for (const auto& [rdata, objects] : fetch_record_urls(unknown, probe_.view, report.findings)) {
      for (const Object& object : objects) {
        if (const auto* crl = std::get_if<Crl>(&object)) crls.push_back(*crl);
      }
    }
    return crls;
  }

  void compare(const Question& question, const std::vector<Record>& served) {
    const std::vector<Record> wanted = rrset_among(probe_.zone.at(question.name), question);
    if (std::ranges::is_permutation(wanted, served, {}, &Record::rdata, &Record::rdata) ||
        contains(report.differing, question))
      return;
    report.differing.push_back(question);
    if (question.type != RrType::cert) return;
    const std::vector<Crl> served_crls = crls_served_in(served, wanted);
    for (const Record& record : wanted) {
      if (std::ranges::count(served, record.rdata, &Record::rdata) == 0) note_unserved(record, served_crls);
    }
  }

  void note_unserved(const Record& record, const std::vector<Crl>& served) {
    for (const Crl& crl : crls_in({record}, probe_.inventory)) {
      bool is_covered = false, is_served_stale = false;
      Time missed_since = crl.validity().from;
      for (const Crl& other : served) {
        if (other.issuer() != crl.issuer() || !have_same_scope(other, crl) || (other.is_delta() && !crl.is_delta()))
          continue;
        if (other.is_delta() == crl.is_delta()) missed_since = std::min(missed_since, time_of_successor(other, crl));
        is_covered = is_covered || !is_later(crl, other);
        is_served_stale = is_served_stale || is_stale(other.validity(), probe_.options.now);
      }
      if (!is_covered)
        report.unserved_crls.push_back(
            {record.owner, describe(crl), crl.validity().from, missed_since, is_served_stale});
    }
  }

  const ServerProbe& probe_;
};

std::vector<Question> questions_to_validate(const ServerProbe& probe) {
  const Name& apex = probe.zone.apex();
  std::vector<Question> questions{{apex, RrType::soa}};
  // This gets a proof of absence. A wildcard alias is not followed, since this server may not have its target.
  if (const Name absent = apex.child("_absent"); !probe.zone.cut_above(absent))
    questions.push_back({absent, RrType::cname});
  append(questions, probe.questions);
  return questions;
}

/// A resolver turns to another server after a bogus answer, so only a validator that has no other shows the fault.
void validate_server(const ServerProbe& probe, const Endpoint& server, const std::string& name, ServerReport& report) {
  const auto validator = probe.view.validator_of(DnsServer::plain(server), probe.zone.apex(), probe.ds_records);
  for (const Question& question : questions_to_validate(probe)) {
    const Answer answer = validator->ask(question, Deadline(probe.view.timeout()));
    // A server that lacks a name may answer with a wildcard alias, whose target it does not have.
    if (answer.usable() || (answer.security != Security::bogus && contains(report.differing, question))) continue;
    return report.findings.push_back({answer.security == Security::bogus ? "bogus" : "server-down", question.name,
                                      fmt::format("the answer of {} does not validate: {}", name, answer.summary())});
  }
  report.validates = true;
}

}  // namespace

bool lacks_route_to(const Endpoint& server) {
  const Descriptor socket = server.start_connecting(SOCK_DGRAM);
  return !socket && contains(std::array{ENETUNREACH, EHOSTUNREACH, EADDRNOTAVAIL, EAFNOSUPPORT, EACCES, EPERM}, errno);
}

bool ServerReport::has_keys_of(const ServerReport& other) const {
  const Question question{keys.empty() ? Name() : keys[0].owner, RrType::dnskey};
  return std::ranges::is_permutation(rrset_among(keys, question), rrset_among(other.keys, question), {}, &Record::rdata,
                                     &Record::rdata);
}

/// libunbound validates what a server on loopback puts together from the two.
std::optional<Question> ServerProbe::bogus_under_keys(const Endpoint& server, const std::vector<Record>& keys) const {
  AuthoritativeClient client(server, Transport::tcp);
  const LoopbackServer mixed([&](const Question& question) {
    if (question == Question{zone.apex(), RrType::dnskey}) return Message{.answers = keys};
    Message reply = client.ask(question, Deadline(view.timeout()));
    reply.additional.clear();
    return reply;
  });
  const auto validator =
      view.validator_of({DnsServer::Protocol::tcp, server.text(), mixed.endpoint()}, zone.apex(), ds_records);
  for (const Question& question : questions_to_validate(*this)) {
    if (validator->ask(question, Deadline(view.timeout())).security == Security::bogus) return question;
  }
  return std::nullopt;
}

std::optional<SoaNumbers> SoaNumbers::among(const std::vector<Record>& records) {
  constexpr std::size_t numbers_size = 20;  // they follow the two names
  const auto soa = std::ranges::find(records, RrType::soa, &Record::type);
  if (soa == records.end() || soa->rdata.size() < numbers_size) return std::nullopt;
  ByteReader numbers(ByteView(soa->rdata).last(numbers_size));
  ByteReader names(soa->rdata);
  return SoaNumbers{Name::read(names), numbers.u32(), Seconds(numbers.u32())};
}

ServerReport ServerProbe::run(const Endpoint& server, const std::string& name) const {
  ServerComparison comparison(*this);
  std::vector<Finding>& findings = comparison.report.findings;
  if (lacks_route_to(server)) {
    findings.push_back({"unchecked-server", zone.apex(),
                        fmt::format("{} was not asked, since this machine has no route to it; audit from one with {}",
                                    name, server.address.is_v4() ? "IPv4" : "IPv6")});
    return std::move(comparison.report);
  }
  const auto over_udp = comparison.ask_all(server, Transport::udp),
             over_tcp = comparison.ask_all(server, Transport::tcp);
  if (over_udp) {
    findings.push_back({"server-down", zone.apex(),
                        fmt::format("{} fails{}, so repair it or remove its NS record. It was asked for {}", name,
                                    over_tcp ? "" : " over UDP", *over_udp)});
  } else if (over_tcp) {
    findings.push_back(
        {"no-tcp", zone.apex(),
         fmt::format("{} lacks TCP, which most certificates need, so open that port. It was asked for {}", name,
                     *over_tcp)});
  }
  if (is_secure && !over_udp && !over_tcp) validate_server(*this, server, name, comparison.report);
  check_signatures(comparison.signatures, "at " + name, options, findings);
  return std::move(comparison.report);
}

}  // namespace certdir

#include "audit/served_checks.hpp"

#include <algorithm>
#include <thread>

#include "audit/server_probe.hpp"
#include "base/containers.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "dns/client/authoritative_client.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

constexpr std::size_t sample_size = 50, validated_names = 10, parallel_servers = 16;

struct NameServerAddress {
  std::string name;
  Endpoint endpoint;
};

/// Serials count modulo 2^32 (RFC 1982).
bool is_behind(std::uint32_t serial, std::uint32_t other) { return static_cast<std::int32_t>(serial - other) < 0; }

/// Returns the questions for every name in the issuer index, and then those for a sample of the other names. The sample
/// moves on with the clock, so that repeated audits cover the zone.
std::vector<Question> questions_for(const ZoneContents& zone, Time now) {
  std::vector<Question> questions, others;
  for (const Name* name : zone.sorted_names()) {
    if (!name->is_within(zone.apex()) || zone.cut_above(*name)) continue;
    if (zone.is_alias_for_certificates(*name)) others.push_back({*name, RrType::cname});
    for (const RrType type : {RrType::cert, RrType::smimea, RrType::openpgpkey}) {
      if (zone.has(*name, type)) (is_in_issuer_index(*name) ? questions : others).push_back({*name, type});
    }
  }
  const std::size_t step = (others.size() + sample_size - 1) / sample_size;
  if (step == 0) return questions;
  for (std::size_t i = std::hash<std::string>()(std::to_string(to_unix(now))) % step; i < others.size(); i += step)
    questions.push_back(others[i]);
  return questions;
}

/// An audit often follows a change at once, and a healthy secondary needs a moment for its transfer.
ServerReport probe_patiently(const ServerProbe& probe, const NameServerAddress& server) {
  ServerReport report = probe.run(server.endpoint, server.name);
  if (report.differing.empty()) return report;
  std::this_thread::sleep_for(std::min<Milliseconds>(Seconds(6), probe.view.timeout()));
  return probe.run(server.endpoint, server.name);
}

class ServedAudit {
 public:
  ServedAudit(const ZoneContents& zone, const OutsideView& view, const AuditOptions& options, Audit& audit)
      : zone_(zone), view_(view), options_(options), audit_(audit), questions_(questions_for(zone, options.now)) {}

  void check_resolution() {
    const Answer soa = view_.resolve({zone_.apex(), RrType::soa});
    if (!is_resolved(soa, zone_.apex())) return;
    if (soa.records.empty())
      return add("unresolvable", zone_.apex(),
                 "the resolver finds no such zone; check its delegation, or give --resolver");
    if (soa.security == Security::secure) find_ds_records();
    if (soa.security == Security::insecure && !view_.is_declared_unsigned(zone_.apex()) &&
        (zone_.is_signed() || !view_.resolve({zone_.apex(), RrType::dnskey}).records.empty()))
      add("no-ds", zone_.apex(),
          "the zone is signed, but no chain of DS records leads to it from a trust anchor; give its DS record to "
          "the parent zone, or to --trust-anchor");
    const std::size_t step = questions_.size() / validated_names + 1;
    for (std::size_t i = 0; i < questions_.size() && is_resolved(view_.resolve(questions_[i]), questions_[i].name);)
      i += step;
  }

  void check_servers(const Inventory& inventory) {
    const std::vector<NameServerAddress> servers = find_servers();
    const ServerProbe probe{zone_, inventory, questions_, options_, view_, is_secure_, ds_records_};
    std::vector<ServerReport> reports;
    Pipeline{parallel_servers}.run_slices(
        servers.size(), 1, [&](std::size_t i, std::size_t /*end*/) -> Pipeline::Delivery {
          return [&reports, report = probe_patiently(probe, servers[i])] { reports.push_back(report); };
        });
    for (std::size_t i = 0; i < servers.size(); ++i) {
      append(audit_.findings, reports[i].findings);
      if (const std::optional<SoaNumbers>& soa = reports[i].soa)
        judge(servers[i].name, reports[i], *soa, newest_serial(*soa, reports));
    }
    check_across_signers(probe, servers, reports);
    if (!is_secure_)
      audit_.notes.emplace_back("the resolver does not find the zone secure, so no server's signatures were validated");
  }

 private:
  void add(std::string_view check, const Name& owner, std::string message) {
    audit_.findings.push_back({check, owner, std::move(message)});
  }

  /// Providers that each keep an SOA record of their own count their serials apart.
  std::uint32_t newest_serial(const SoaNumbers& soa, const std::vector<ServerReport>& reports) const {
    std::uint32_t newest = soa.serial;
    const auto note = [&](const std::optional<SoaNumbers>& other) {
      if (other && other->primary == soa.primary && is_behind(newest, other->serial)) newest = other->serial;
    };
    note(SoaNumbers::among(zone_.at(zone_.apex())));
    for (const ServerReport& report : reports) note(report.soa);
    return newest;
  }

  void find_ds_records() {
    is_secure_ = true;
    Answer ds = view_.resolve({zone_.apex(), RrType::ds});
    if (ds.security == Security::secure) ds_records_ = std::move(ds.records);
  }

  bool is_resolved(const Answer& answer, const Name& name) {
    if (answer.usable()) return true;
    std::string problem = answer.summary();
    if (has_text(problem, "--server")) problem += " (audit takes the resolver as --resolver)";
    add(answer.security == Security::bogus ? "bogus" : "unresolvable", name, std::move(problem));
    return false;
  }

  std::vector<Record> addresses_of(const Name& host) const {
    std::vector<Record> addresses = records_for({host, RrType::a});
    append(addresses, records_for({host, RrType::aaaa}));
    return addresses;
  }

  /// The zone's own records are used too, so that its servers are found even while it does not validate.
  std::vector<Record> records_for(const Question& question) const {
    std::vector<Record> records = view_.resolve(question).records;
    append(records, zone_.at(question.name));
    std::erase_if(records, [&](const Record& record) { return record.type != question.type || record.rdata.empty(); });
    sort_unique(records, [](const Record& record) { return as_text(record.rdata); });
    return records;
  }

  /// Resolvers also ask the servers that only the parent zone lists. The result is empty if the parent cannot be asked.
  Message referral_of_parent() {
    Question parent{zone_.apex(), RrType::ns};
    Answer answer{};
    while (answer.records.empty() && answer.usable() && !parent.name.is_root()) {
      parent.name = parent.name.parent();
      answer = view_.resolve(parent);
    }
    if (answer.records.empty()) {
      audit_.notes.emplace_back("the resolver knows no parent zone, so the delegation was not checked");
      return {};
    }
    constexpr std::size_t most_failures = 4;
    std::vector<std::string> failures;
    for (const Record& server : answer.records) {
      for (const Record& record :
           failures.size() < most_failures ? addresses_of(server.target()) : std::vector<Record>()) {
        const auto address = IpAddress::from_bytes(record.rdata);
        if (!address || lacks_route_to({*address})) continue;
        try {
          return AuthoritativeClient({*address}, AuthoritativeClient::Transport::tcp)
              .ask({zone_.apex(), RrType::ns}, Deadline(view_.timeout()));
        } catch (const Error& error) {
          failures.push_back(fmt::format("{} {}", address->text(), error.what()));
        }
      }
    }
    add("unchecked-server", zone_.apex(),
        fmt::format(
            "the name servers that {} lists for the zone were not checked, since none of its own could be asked: "
            "{}; audit from a machine that can reach them",
            parent.name.text(), failures.empty() ? "this machine has no route to them" : first_of(failures)));
    return {};
  }

  /// A resolver may take the keys from one server and a record from another (RFC 8901 section 3).
  void check_across_signers(const ServerProbe& probe, const std::vector<NameServerAddress>& servers,
                            const std::vector<ServerReport>& reports) {
    std::vector<std::size_t> signers;
    for (std::size_t i = 0; i < servers.size(); ++i) {
      const auto has_same_keys = [&](std::size_t other) { return reports[i].has_keys_of(reports[other]); };
      if (reports[i].validates && std::ranges::none_of(signers, has_same_keys)) signers.push_back(i);
    }
    for (const std::size_t with_keys : signers) {
      for (std::size_t i = 0; i < servers.size(); ++i) {
        if (!reports[i].validates || reports[i].has_keys_of(reports[with_keys])) continue;
        if (const auto bogus = probe.bogus_under_keys(servers[i].endpoint, reports[with_keys].keys))
          add("bogus", bogus->name,
              fmt::format(
                  "the answer of {} does not validate under the keys that {} serves; have each signer publish the "
                  "other's zone-signing key (RFC 8901)",
                  servers[i].name, servers[with_keys].name));
      }
    }
  }

  /// A CRL may be published long after it was issued, which the signature of its record then shows.
  Time due_since(const UnservedCrl& crl) const {
    Time published = crl.this_update;
    for (const SignaturePeriod& signature : zone_.signatures()) {
      if (signature.covered == RrType::cert && signature.owner == crl.owner)
        published = std::max(published, from_unix(signature.inception));
    }
    return crl.missed_since < crl.this_update ? crl.missed_since : published;
  }

  std::vector<NameServerAddress> find_servers() {
    const Message referral = referral_of_parent();
    std::vector<Name> hosts;
    for (const Record& record : referral.authority) {
      if (record.type == RrType::ns && record.owner == zone_.apex()) add_once(hosts, record.target().lowered());
    }
    for (const Record& record : records_for({zone_.apex(), RrType::ns})) add_once(hosts, record.target().lowered());
    if (hosts.empty())
      add("server-down", zone_.apex(), "no name server of the zone can be found; check its NS records");
    std::vector<NameServerAddress> servers;
    for (const Name& host : hosts) {
      std::vector<Record> addresses = addresses_of(host);
      for (const Record& glue : referral.additional) {
        const bool is_address = glue.owner == host && (glue.type == RrType::a || glue.type == RrType::aaaa);
        if (is_address && std::ranges::count(addresses, glue.rdata, &Record::rdata) == 0) addresses.push_back(glue);
      }
      if (addresses.empty())
        add("server-down", zone_.apex(),
            fmt::format("no address can be found for the name server {}; give it one, or remove its NS record",
                        host.text()));
      for (const Record& record : addresses) {
        if (const auto address = IpAddress::from_bytes(record.rdata))
          servers.push_back({fmt::format("{} ({})", host.host_text(), address->text()), {*address}});
      }
    }
    return servers;
  }

  void judge(const std::string& server, const ServerReport& report, const SoaNumbers& soa,
             std::uint32_t newest_serial) {
    const auto is_overdue = [&](const UnservedCrl& crl) {
      return crl.replaces_stale_crl || options_.now - due_since(crl) > soa.refresh;
    };
    const auto overdue = std::ranges::find_if(report.unserved_crls, is_overdue);
    if (overdue != report.unserved_crls.end()) {
      add("superseded-crl", overdue->owner,
          fmt::format("{} does not serve the {} of {}, so its clients miss revocations; check its zone transfers",
                      server, overdue->description, format_time(overdue->this_update)));
    } else if (!report.unserved_crls.empty()) {
      add("lagging", report.unserved_crls[0].owner,
          fmt::format("{} does not yet serve the new {}; this is an error once the zone's refresh time of {} "
                      "seconds has passed",
                      server, report.unserved_crls[0].description,
                      grouped(static_cast<std::uint64_t>(soa.refresh.count()))));
    }
    if (is_behind(soa.serial, newest_serial)) {
      add("lagging", zone_.apex(),
          fmt::format("{} has the serial {}, and the newest is {}; check its zone transfers", server, soa.serial,
                      newest_serial));
    } else if (!report.differing.empty()) {
      add("differs", report.differing[0].name,
          fmt::format("{} serves other records than the audited zone has, for {}; check that you audit the "
                      "primary's zone, and reload it with a higher serial",
                      server, counted(report.differing.size(), "name")));
    }
  }

  const ZoneContents& zone_;
  const OutsideView& view_;
  const AuditOptions& options_;
  Audit& audit_;
  std::vector<Question> questions_;
  bool is_secure_ = false;
  std::vector<Record> ds_records_;
};

}  // namespace

void check_served(const ZoneContents& zone, const Inventory& inventory, const OutsideView& view,
                  const AuditOptions& options, Audit& audit) {
  ServedAudit served(zone, view, options, audit);
  served.check_resolution();
  served.check_servers(inventory);
}

}  // namespace certdir

#include "audit/zone_clients.hpp"

#include <algorithm>

#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "lookup/settings.hpp"
#include "lookup/sources/zone_in_memory.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {
namespace {

std::vector<Certificate> topmost_cas(const RevocationIndex& authorities) {
  std::vector<Certificate> cas;
  std::ranges::copy_if(authorities.issuers(), std::back_inserter(cas), [&](const Certificate& ca) {
    return ca.is_ca() && (ca.is_self_signed() || authorities.keys_that_issued(ca).empty());
  });
  return cas;
}

/// A client reads from an RRSIG record which zone speaks for an answer (RFC 4034 section 3.1).
Record stand_in_signature(const Name& owner, RrType covered, const Name& signer) {
  constexpr std::uint32_t ttl = 3600;
  ByteWriter rdata;
  rdata.u16(static_cast<std::uint16_t>(covered)).u8(0).u8(owner.labels().size()).u32(ttl).u32(0).u32(0).u16(0);
  return {owner, RrType::rrsig, ttl, rdata.bytes(signer.wire()).take()};
}

std::unique_ptr<Client> open_client(const ZoneInMemory& zone, Time now, const std::string& trust,
                                    const std::string& revocation) {
  Settings settings = client_settings();
  settings.add("trust", trust).add("revocation", revocation).add("at", format_time(now)).add("timeout", "3600");
  return value_or_throw(Client::open(settings, {.zone = &zone}));
}

}  // namespace

class ZoneClients::Zone final : public ZoneInMemory {
 public:
  Zone(const ZoneContents& zone, const Inventory& inventory, std::vector<Certificate> anchors)
      : zone_(zone), anchors_(std::move(anchors)) {
    for (const auto& [name, node] : zone.nodes()) {
      for (const Record& record : node) {
        const auto type = cert_type_of(record);
        const Payload payload =
            type == CertType::ipkix || type == CertType::ipgp ? inventory.inspect(record).payload : Payload();
        if (payload.pointer) append(at_urls_[printable(payload.pointer->url)], payload.objects);
      }
    }
  }

  Answer answer(const Question& question) const override {
    Answer answer{.question = question, .security = Security::secure, .expires = Time::max()};
    Name name = question.name;
    for (int hop = 0; hop <= max_alias_hops && name.is_within(zone_.apex()) && !zone_.cut_above(name); ++hop) {
      const ZoneContents::Node& node = zone_.at(name);
      std::ranges::copy_if(node, std::back_inserter(answer.records),
                           [&](const Record& record) { return record.type == question.type; });
      // A zone file may be a fragment without an SOA record.
      if (question.type == RrType::soa && name == zone_.apex())
        answer.records = {answer.evidence.emplace_back(Record{name, RrType::soa, 0, {}})};
      const auto alias = std::ranges::find(node, RrType::cname, &Record::type);
      const bool is_last = !answer.records.empty() || alias == node.end();
      answer.evidence.push_back(stand_in_signature(name, is_last ? question.type : RrType::cname, zone_.apex()));
      if (is_last) break;
      name = answer.evidence.emplace_back(*alias).target();
    }
    return answer;
  }

  std::vector<Object> download(const IndirectReference& pointer) const override {
    const auto known = at_urls_.find(printable(pointer.url));
    if (known == at_urls_.end()) throw remote_failure("it is not in the zone");
    if (known->second.empty()) throw remote_failure("it was not read");
    return known->second;
  }

  std::vector<Certificate> trust_anchors() const override { return anchors_; }

  bool is_unread_url(const std::string& url) const { return at_urls_.contains(url) && at_urls_.at(url).empty(); }

 private:
  const ZoneContents& zone_;
  std::vector<Certificate> anchors_;
  /// The URLs of the zone's records, with what has been read there.
  std::map<std::string, std::vector<Object>> at_urls_;
};

ZoneClients::ZoneClients(const ZoneContents& zone, const Inventory& inventory, Time now)
    : by_chain_zone_(std::make_unique<Zone>(zone, inventory, topmost_cas(inventory.authorities()))),
      by_dnssec_zone_(std::make_unique<Zone>(zone, inventory, std::vector<Certificate>())),
      by_chain_(open_client(*by_chain_zone_, now, "chain", "require")),
      by_dnssec_(open_client(*by_dnssec_zone_, now, "dnssec", "try")) {}

ZoneClients::~ZoneClients() = default;

bool ZoneClients::is_unread_url(const std::string& source) const { return by_chain_zone_->is_unread_url(source); }

std::optional<Result> ZoneClients::judge(const PublishedObject& published, Trusting trusting, Reports& reports) {
  const auto* certificate = std::get_if<Certificate>(&published.object);
  const bool is_for_mail = certificate != nullptr && published.identity &&
                           std::holds_alternative<EmailAddress>(*published.identity) &&
                           fits_purpose(*certificate, Purpose::encrypt);
  const std::string purpose = is_for_mail ? "encrypt" : "any";
  if (!has_many_names(published.object)) return look_up(published, trusting, purpose, reports);
  const std::tuple key(fingerprint_of(published.object), trusting, purpose);
  const std::lock_guard lock(mutex_);
  if (const auto known = of_many_names_.find(key); known != of_many_names_.end()) return known->second;
  std::optional<Result> result = look_up(published, trusting, purpose, reports);
  if (result) of_many_names_.emplace(key, *result);
  return result;
}

std::optional<Result> ZoneClients::look_up(const PublishedObject& published, Trusting trusting,
                                           const std::string& purpose, Reports& reports) {
  const Request request{published.identity ? identity_text(*published.identity) : "",
                        std::string(kind_name(kind_of(published.object))), purpose};
  const auto [known, is_new] =
      reports.try_emplace(fmt::format("{} {} {} {} {}", static_cast<int>(trusting), purpose, *request.kind,
                                      request.identity, published.question.key()));
  Report& report = known->second;
  if (is_new)
    report = (trusting == Trusting::chain ? by_chain_ : by_dnssec_)
                 ->look_up_at(published.question, published.identity, request);
  // Nothing here waits for a network, so such a failure is this machine's, and says nothing about the zone.
  if (report.code == ExitCode::failure && !report.error.empty()) throw local_failure("{}", report.error);
  const Fingerprint fingerprint = fingerprint_of(published.object);
  for (const Result& result : report.results) {
    if (fingerprint_of(result.object) == fingerprint) return result;
  }
  if (report.error.empty()) return std::nullopt;
  return Result{published.object}.refuse({Reason::over_limit, report.error});
}

}  // namespace certdir

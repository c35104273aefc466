#include "publisher/hosts/powerdns_host.hpp"

#include <algorithm>
#include <map>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "dns/zonefile/foreign_types.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/zone_lexer.hpp"
#include "net/http/json_api.hpp"

namespace certdir {
namespace {

/// The server takes 2 MiB in a request.
constexpr double request_bytes = 1.8e6;

Record parse_record(const Name& owner, const ParsedJson& rrset, const std::string& content) {
  const RrType type = parse_type(rrset["type"].text().value_or("")).value_or(foreign_type);
  Record record{owner, type, static_cast<std::uint32_t>(rrset["ttl"].integer().value_or(0)), {}};
  if (!holds_certificates(type) && type != RrType::cname && type != RrType::ns && type != RrType::dname) return record;
  record.rdata = parse_rdata(type, ZoneLexer(content).next().value_or(ZoneEntry()).tokens, Name());
  return record;
}

/// PowerDNS takes the data of an SMIMEA record only as one word.
std::string content_of(const RecordData& item) {
  if (item.type != RrType::smimea) return format_rdata(item.type, item.rdata);
  return fmt::format("{} {} {} {}", item.rdata.at(0), item.rdata.at(1), item.rdata.at(2),
                     to_hex(ByteView(item.rdata).subspan(3)));
}

class PowerDnsHost final : public ApiHost {
 public:
  PowerDnsHost(Name zone, std::string lock_file, JsonApi api)
      : ApiHost(std::move(lock_file)), zone_(std::move(zone)), api_(std::move(api)) {
    // The API has its own escape for the slash that a reverse zone's name may have.
    std::string id = percent_encode(zone_.text(), "/\\=?#%");
    std::ranges::replace(id, '%', '=');
    path_ = "/api/v1/servers/localhost/zones/" + id;
  }

  /// With MySQL, the column for a record's data is the narrowest. The API does not tell which database is in use.
  HostLimits limits() const override {
    return {.host = "PowerDNS's API", .record_characters = 64'000, .label_punctuation = "-_/"};
  }

  ZoneContents read() override {
    disabled_.clear();
    const ParsedJson response = api_.call("GET", path_);
    ZoneContents zone = records_in(response);
    const std::string kind = to_lower(response["kind"].text().value_or(""));
    is_secondary_ = kind == "slave" || kind == "secondary" || kind == "consumer";
    is_presigned_ = zone.is_signed() || response["presigned"].boolean() == true;
    std::string serial_rule = to_lower(response["soa_edit_api"].text().value_or(""));
    if (serial_rule == "soa-edit") serial_rule = to_lower(response["soa_edit"].text().value_or(""));
    raises_serial_ = !serial_rule.empty() && serial_rule != "off" && serial_rule != "none";
    serial_ = response["serial"].integer();
    if (!is_presigned_ && response["dnssec"].boolean() == true)
      zone.note_signing(response["nsec3param"].text().value_or("").empty());
    is_freshly_read_ = true;
    return zone;
  }

  std::vector<std::string> check(const ZoneUpdate& update) override {
    if (is_secondary_)
      throw refusal(
          "PowerDNS holds {} as a secondary, so the next transfer would undo the changes; sync to its primary",
          zone_.text());
    if (is_presigned_)
      throw refusal(
          "PowerDNS holds {} presigned, so nothing would sign the changes, and they would be bogus; sync to the server "
          "that signs it",
          zone_.text());
    if (raises_serial_ || update.changes.empty()) return {};
    return {
        fmt::format("the zone's serial will not rise, so secondaries will miss the changes; run pdnsutil set-meta {} "
                    "SOA-EDIT-API DEFAULT",
                    zone_.host_text())};
  }

 private:
  ZoneContents records_in(const ParsedJson& response) {
    const ParsedJson rrsets = response["rrsets"];
    if (!rrsets.is_array()) throw remote_failure("the response of PowerDNS has no rrsets; check --api-url");
    ZoneContents zone(zone_);
    for (const ParsedJson& rrset : rrsets.elements()) {
      const std::string name = rrset["name"].text().value_or("");
      with_place(name, [&] { add_rrset(Name::parse(name), rrset, zone); });
    }
    return zone;
  }

  std::optional<std::int64_t> read_serial() const {
    return api_.call("GET", path_ + "?rrsets=false")["serial"].integer();
  }

  /// Looks for changes since our last request, without reading the whole zone unless the serial shows one.
  void check_still_unchanged(std::span<const Change> changes, const ZoneContents& planned) {
    if (read_serial() != serial_) return check_unchanged(changes, planned, read());
    // The serial need not rise, so the names at which a revocation could be lost are read one by one.
    const auto can_hold_revocation = [](const RecordData* item) { return item->kind != Kind::x509; };
    for (const Change& change : changes) {
      if (!is_in_issuer_index(change.owner) && std::ranges::none_of(change.after, can_hold_revocation)) continue;
      const ZoneContents current =
          records_in(api_.call("GET", path_ + "?rrset_name=" + percent_encode(change.owner.text(), "&#+%")));
      // An older server ignores the filter.
      if (current.nodes().size() > 1) return check_unchanged(changes, planned, current);
      check_unchanged({&change, 1}, planned, current);
    }
  }

  void add_rrset(const Name& owner, const ParsedJson& rrset, ZoneContents& zone) {
    for (const ParsedJson& record : rrset["records"].elements()) {
      const std::string content = record["content"].text().value_or("");
      if (record["disabled"].boolean().value_or(false)) {
        add_once(disabled_[{owner, rrset["type"].text().value_or("")}], content);
      } else {
        zone.add(parse_record(owner, rrset, content));
      }
    }
  }

  double weight_of(const Change& change) const override {
    std::size_t bytes = 2 * (100 + 4 * change.owner.wire().size());
    for (const RecordData* item : change.after)
      bytes += 50 + item->rdata.size() * (item->type == RrType::smimea ? 6 : 4) / 3;
    return static_cast<double>(bytes) / request_bytes;
  }

  /// Replacing an RRset would drop the records that someone has disabled, so they are sent along.
  Json rrset_for(const Change& change, RrType type, std::uint32_t ttl) const {
    std::vector<std::string> contents;
    for (const RecordData* item : change.after) {
      if (item->type == type) contents.push_back(content_of(*item));
    }
    std::vector<Json> records;
    records.reserve(contents.size());
    for (const std::string& content : contents)
      records.push_back(Json().set("content", content).set("disabled", false));
    const auto disabled = disabled_.find({change.owner, type_name(type)});
    for (const std::string& content : disabled != disabled_.end() ? disabled->second : std::vector<std::string>()) {
      if (!contains(contents, content)) records.push_back(Json().set("content", content).set("disabled", true));
    }
    Json rrset;
    rrset.set("name", change.owner.text()).set("type", type_name(type));
    return records.empty() ? rrset.set("changetype", "DELETE")
                           : rrset.set("changetype", "REPLACE").set("ttl", ttl).set("records", records);
  }

  void send(std::span<const Change> changes, std::uint32_t ttl, const ZoneContents& planned) override {
    if (!is_freshly_read_) check_still_unchanged(changes, planned);
    is_freshly_read_ = false;
    Json rrsets = Json::array();
    for (const Change& change : changes) {
      // The old types come first, because a CNAME is refused while other records are still there.
      std::vector<RrType> types;
      for (const Record& record : change.before) add_once(types, record.type);
      for (const RecordData* item : change.after) add_once(types, item->type);
      for (const RrType type : types) rrsets.push(rrset_for(change, type, ttl));
    }
    api_.call("PATCH", path_, Json().set("rrsets", rrsets));
    serial_ = read_serial();
  }

  Name zone_;
  JsonApi api_;
  std::string path_;
  bool is_secondary_ = false, is_presigned_ = false, raises_serial_ = false, is_freshly_read_ = false;
  std::optional<std::int64_t> serial_;
  std::map<std::pair<Name, std::string>, std::vector<std::string>> disabled_;
};

}  // namespace

std::unique_ptr<ZoneHost> make_powerdns_host(const Name& zone, ApiAccess access) {
  for (const std::string_view ending : {"/", "/api/v1"}) {
    if (access.url.ends_with(ending)) access.url.resize(access.url.size() - ending.size());
  }
  return std::make_unique<PowerDnsHost>(zone, access.token_file,
                                        JsonApi(access.url, {"X-API-Key: "}, access.token, access.timeout));
}

}  // namespace certdir

#include "publisher/sync/powerdns_host.hpp"

#include <algorithm>
#include <map>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/http/json_api.hpp"
#include "dns/zonefile/foreign_types.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/zone_lexer.hpp"
#include "publisher/sync/api_host.hpp"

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
  PowerDnsHost(Name zone, JsonApi api) : zone_(std::move(zone)), api_(std::move(api)) {
    // The API has its own escape for the slash that a reverse zone's name may have.
    std::string id = percent_encode(zone_.text(), "/\\=?#%");
    std::ranges::replace(id, '%', '=');
    path_ = "/api/v1/servers/localhost/zones/" + id;
  }

  HostLimits limits() const override { return {.host = "PowerDNS's API", .label_punctuation = "-_/"}; }

  ZoneContents read() override {
    const ParsedJson rrsets = api_.call("GET", path_)["rrsets"];
    if (!rrsets.is_array()) throw remote_failure("the response of PowerDNS has no rrsets; check --api-url");
    ZoneContents zone(zone_);
    disabled_.clear();
    for (const ParsedJson& rrset : rrsets.elements()) {
      const std::string name = rrset["name"].text().value_or("");
      with_place(name, [&] { add_rrset(Name::parse(name), rrset, zone); });
    }
    return zone;
  }

 private:
  void add_rrset(const Name& owner, const ParsedJson& rrset, ZoneContents& zone) {
    for (const ParsedJson& record : rrset["records"].elements()) {
      const std::string content = record["content"].text().value_or("");
      if (record["disabled"].boolean().value_or(false)) {
        disabled_[{owner, rrset["type"].text().value_or("")}].push_back(content);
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

  void send(std::span<const Change> changes, std::uint32_t ttl) override {
    Json rrsets = Json::array();
    for (const Change& change : changes) {
      // The old types come first, because a CNAME is refused while other records are still there.
      std::vector<RrType> types;
      for (const Record& record : change.before) add_once(types, record.type);
      for (const RecordData* item : change.after) add_once(types, item->type);
      for (const RrType type : types) rrsets.push(rrset_for(change, type, ttl));
    }
    api_.call("PATCH", path_, Json().set("rrsets", rrsets));
  }

  Name zone_;
  JsonApi api_;
  std::string path_;
  std::map<std::pair<Name, std::string>, std::vector<std::string>> disabled_;
};

}  // namespace

std::unique_ptr<ZoneHost> make_powerdns_host(const Name& zone, std::string url, std::string token,
                                             Milliseconds timeout) {
  for (const std::string_view ending : {"/", "/api/v1"}) {
    if (url.ends_with(ending)) url.resize(url.size() - ending.size());
  }
  return std::make_unique<PowerDnsHost>(zone, JsonApi(std::move(url), "X-API-Key: ", std::move(token), timeout));
}

}  // namespace certdir

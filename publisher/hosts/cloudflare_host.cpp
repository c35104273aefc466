#include "publisher/hosts/cloudflare_host.hpp"

#include <algorithm>
#include <map>
#include <unordered_map>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "dns/host_name.hpp"
#include "dns/zonefile/foreign_types.hpp"
#include "net/http/json_api.hpp"

namespace certdir {
namespace {

/// The Free plan takes 200 changes in a request. One less leaves room for rounding.
constexpr double changes_in_request = 199;
constexpr std::int64_t automatic_ttl = 1;
constexpr std::uint32_t automatic_seconds = 300;

template <typename T>
T required(std::optional<T> value, std::string_view what) {
  if (!value) throw remote_failure("Cloudflare's response has no valid {}", what);
  return std::move(*value);
}

Bytes rdata_of(RrType type, const ParsedJson& entry) {
  const ParsedJson data = entry["data"];
  const auto number = [&](std::string_view key) {
    return static_cast<std::uint16_t>(required(data[key].integer(), key));
  };
  const std::string content = entry["content"].text().value_or(""),
                    certificate = data["certificate"].text().value_or("");
  ByteWriter writer;
  switch (type) {
    case RrType::cert:
      return writer.u16(number("type"))
          .u16(number("key_tag"))
          .u8(number("algorithm"))
          .bytes(required(from_base64(certificate), "certificate"))
          .take();
    case RrType::smimea:
      return writer.u8(number("usage"))
          .u8(number("selector"))
          .u8(number("matching_type"))
          .bytes(required(from_hex(certificate), "certificate"))
          .take();
    case RrType::openpgpkey: return required(from_base64(content), "key");
    case RrType::cname:
    case RrType::ns: return to_bytes(Name::parse(content).wire());
    default: return {};
  }
}

Json entry_for(const Name& owner, const RecordData& item, std::uint32_t ttl) {
  Json entry;
  entry.set("name", owner.host_text()).set("type", type_name(item.type)).set("ttl", ttl);
  const ByteView rdata = item.rdata;
  if (item.type == RrType::openpgpkey) return entry.set("content", to_base64(rdata));
  if (item.type == RrType::cname)
    return entry.set("content", Record{{}, item.type, 0, item.rdata}.target().host_text()).set("proxied", false);
  Json data;
  if (item.type == RrType::smimea) {
    data.set("usage", rdata[0])
        .set("selector", rdata[1])
        .set("matching_type", rdata[2])
        .set("certificate", to_hex(rdata.subspan(3)));
  } else {
    const CertRdata cert = CertRdata::decode(rdata);
    data.set("type", static_cast<unsigned>(cert.type))
        .set("key_tag", cert.key_tag)
        .set("algorithm", cert.algorithm)
        .set("certificate", to_base64(cert.payload));
  }
  return entry.set("data", data);
}

std::string status_of(const ParsedJson& zone) { return zone["status"].text().value_or("active"); }
std::string type_of(const ParsedJson& zone) { return zone["type"].text().value_or("full"); }

class CloudflareHost final : public ApiHost {
 public:
  CloudflareHost(Name zone, std::string lock_file, JsonApi api)
      : ApiHost(std::move(lock_file)), zone_(std::move(zone)), api_(std::move(api)) {}

  /// Cloudflare does not say which other characters it takes in a name, so none is sent.
  HostLimits limits() const override {
    return {.host = "Cloudflare",
            .record_bytes = 4096,
            .characters_at_name = 8192,
            .shortest_ttl = 60,
            .longest_ttl = 86400,
            .label_punctuation = "-_"};
  }

  ZoneContents read() override {
    ZoneContents zone(zone_);
    ids_.clear();
    std::size_t count = 0;
    for (std::int64_t page = 1;; ++page) {
      const ParsedJson response = call("GET", fmt::format("{}?per_page=5000&page={}", records_path(), page));
      const std::vector<ParsedJson> entries = response["result"].elements();
      for (const ParsedJson& entry : entries) count += add(entry, zone) ? 1 : 0;
      const ParsedJson totals = response["result_info"];
      if (!entries.empty() && page < totals["total_pages"].integer().value_or(page + 1)) continue;
      // A change between two pages can move a record from one to the other.
      if (totals["total_count"].integer().value_or(count) != static_cast<std::int64_t>(count))
        throw remote_failure("the zone changed while its pages were read");
      return zone;
    }
  }

  std::vector<std::string> check(const ZoneUpdate& update) override {
    std::int64_t growth = 0, peak = 0;
    for (const Change& change : update.changes)
      peak = std::max(peak, growth += std::ssize(change.after) - std::ssize(change.before));
    const ParsedJson usage = peak > 0 ? read_usage() : ParsedJson();
    const auto quota = usage["record_quota"].integer();
    if (const std::int64_t needed = usage["record_usage"].integer().value_or(0) + peak; quota && needed > *quota) {
      throw refusal(
          "the zone would have {} records, and Cloudflare's limit for it is {}; publish fewer, or delegate a zone to "
          "another host",
          grouped(needed), grouped(*quota));
    }
    return warnings_;
  }

 private:
  ParsedJson call(const char* method, const std::string& path, const std::optional<Json>& body = {}) const {
    ParsedJson response = api_.call(method, "/client/v4" + path, body);
    if (response["success"].boolean() != true)
      throw remote_failure("Cloudflare's response to {} {} does not report success", method, path);
    return response;
  }

  /// Reports differ on whether the search takes an international name as A-labels or in Unicode.
  std::vector<ParsedJson> zones_with_our_name() const {
    std::vector<std::string> spellings{zone_.host_text()};
    add_once(spellings, unicode_host_text(zone_));
    for (const std::string& spelling : spellings) {
      std::vector<ParsedJson> found =
          call("GET", "/zones?name=" + percent_encode(spelling, "&#+%"))["result"].elements();
      std::erase_if(found, [&](const ParsedJson& zone) {
        return !contains(spellings, to_lower(zone["name"].text().value_or("")));
      });
      if (!found.empty()) return found;
    }
    throw refusal("Cloudflare has no zone {} for this token; check --zone, and the token's zone resources",
                  zone_.host_text());
  }

  /// A token that spans accounts can see one name twice, for example after the zone has moved.
  const std::string& records_path() {
    if (!records_path_.empty()) return records_path_;
    std::vector<ParsedJson> zones = zones_with_our_name();
    const auto rank = [](const ParsedJson& zone) {
      return std::pair(status_of(zone) != "active", type_of(zone) != "full");
    };
    std::ranges::sort(zones, {}, rank);
    if (zones.size() > 1 && rank(zones[0]) == rank(zones[1]))
      throw refusal("this token sees several zones named {} at Cloudflare; use a token that is limited to one of them",
                    zone_.host_text());
    if (rank(zones[0]) != std::pair(false, false)) {
      warnings_ = {
          fmt::format("Cloudflare's zone {} has the status {} and the type {}, so the world's resolvers may not ask it "
                      "for these records; check which name servers its parent names",
                      zone_.host_text(), excerpt(status_of(zones[0])), excerpt(type_of(zones[0])))};
    }
    return records_path_ = fmt::format("/zones/{}/dns_records",
                                       percent_encode(required(zones[0]["id"].text(), "zone ID"), "/?#%."));
  }

  /// A token may lack the right to read the quota. Cloudflare then refuses the request that would exceed it.
  ParsedJson read_usage() {
    try {
      return call("GET", records_path() + "/usage")["result"];
    } catch (const Error& error) {
      if (error.code() != ExitCode::refused) throw;
      return {};
    }
  }

  /// Returns false for a record that an earlier page had too.
  bool add(const ParsedJson& entry, ZoneContents& zone) {
    const Name owner = Name::parse(required(entry["name"].text(), "name"));
    RrType type = parse_type(required(entry["type"].text(), "type")).value_or(foreign_type);
    // A CNAME at the apex is flattened into addresses, so other records may stand beside it.
    if (type == RrType::cname && owner == zone_) type = foreign_type;
    const std::int64_t ttl = required(entry["ttl"].integer(), "TTL");
    const Record record{owner, type, ttl == automatic_ttl ? automatic_seconds : static_cast<std::uint32_t>(ttl),
                        rdata_of(type, entry)};
    zone.add(record);
    return ids_[record.owner].emplace(required(entry["id"].text(), "record ID"), record).second;
  }

  double weight_of(const Change& change) const override {
    return static_cast<double>(change.before.size() + change.after.size()) / changes_in_request;
  }

  /// Records are deleted by their IDs, so the request fails as a whole if someone else has replaced one of them.
  void send(std::span<const Change> changes, std::uint32_t ttl, const ZoneContents& /*planned*/) override {
    Json deletes = Json::array(), posts = Json::array();
    for (const Change& change : changes) {
      std::vector<const RecordData*> missing = change.after;
      for (const auto& [id, held] : ids_[change.owner]) {
        const Record& record = held;
        if (std::ranges::count(change.before, record.type, &Record::type) == 0) continue;
        const auto is_it = [&](const RecordData* item) { return same_data(record, *item) && record.ttl == ttl; };
        if (std::erase_if(missing, is_it) == 0) deletes.push(Json().set("id", id));
      }
      for (const RecordData* item : missing) posts.push(entry_for(change.owner, *item, ttl));
    }
    call("POST", records_path() + "/batch", Json().set("deletes", deletes).set("posts", posts));
  }

  Name zone_;
  JsonApi api_;
  std::string records_path_;
  std::vector<std::string> warnings_;
  /// The records at each name, by their IDs.
  std::unordered_map<Name, std::map<std::string, Record>> ids_;
};

}  // namespace

std::unique_ptr<ZoneHost> make_cloudflare_host(const Name& zone, ApiAccess access) {
  for (const std::string_view ending : {"/", "/client/v4"}) {
    if (access.url.ends_with(ending)) access.url.resize(access.url.size() - ending.size());
  }
  return std::make_unique<CloudflareHost>(
      zone, access.token_file, JsonApi(access.url, {"Authorization: Bearer "}, access.token, access.timeout));
}

}  // namespace certdir

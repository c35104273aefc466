// Reads the certificates, issuers and CRLs of a PKI secrets engine of Vault or OpenBao.
#include <algorithm>
#include <atomic>
#include <set>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/http/json_api.hpp"
#include "pki/input/input_reader.hpp"
#include "publisher/source_url.hpp"
#include "publisher/sources/source_readers.hpp"

namespace certdir {
namespace {

constexpr ApiDialect vault_dialect{.token_label = "X-Vault-Token: ",
                                   .url_source = "the URL after vault+",
                                   .if_denied = "check --vault-token-file, and that the token may list MOUNT/certs",
                                   .if_not_found = "check that the URL ends in the path of a PKI secrets engine",
                                   .empty_list = R"({"errors":[]})",
                                   .extra_header = "X-Vault-Request: true",
                                   .retries = 2};
constexpr std::size_t max_requests_in_flight = 32;
/// If more certificates than this fail, the trouble is the server's, and the list is not whole.
constexpr std::size_t max_failed_certificates = 20;

/// Turns vault+https://HOST/MOUNT into https://HOST/v1/MOUNT/.
std::string vault_api_url(std::string url) {
  url.erase(0, url.find('+') + 1);
  while (url.ends_with('/')) url.pop_back();
  const std::size_t path = url.find('/', url.find("://") + 3);
  if (path == std::string::npos) throw input_error("it names no mount; write vault+https://HOST/MOUNT");
  return url.insert(path, "/v1") + "/";
}

/// Vault writes a serial number in pairs of hex digits, with colons or hyphens between them.
SerialNumber serial_number_in(std::string key) {
  std::erase_if(key, [](char c) { return c == ':' || c == '-'; });
  while (key.size() > 2 && key.starts_with("00")) key.erase(0, 2);
  return {to_upper(key)};
}

std::string in_path(const std::string& key) { return percent_encode(key, "/?#%.\\&+ "); }

class VaultReader {
 public:
  VaultReader(const std::string& url, const SourceAccess& access, SourceListing& listing)
      : url_(url), access_(access), api_(connect()), listing_(listing) {}

  /// The CRLs come first. They need no token, and so arrive even if the list of certificates is refused.
  void run() {
    const std::vector<ListedKey> issuers = list("issuers");
    if (issuers.empty()) throw refusal("the mount has no issuer; check its path");
    for (const ListedKey& issuer : issuers) add_issuer(issuer);
    add_certificates(list("certs"));
    // A certificate may have been revoked since the CRLs were read.
    if (std::ranges::none_of(listing_.items, &SourceItem::is_revoked)) return;
    for (const std::string& issuer : issuers_with_crls_) {
      for (SourceItem& crl : crls_of(issuer)) {
        if (std::ranges::count(listing_.items, crl.data, &SourceItem::data) == 0)
          listing_.items.push_back(std::move(crl));
      }
    }
  }

 private:
  struct ListedKey {
    std::string text;
    ParsedJson details;
  };

  JsonApi connect() const {
    return {vault_api_url(url_), vault_dialect, access_.vault_token, access_.timeout, access_.ca_pem};
  }

  /// OpenBao cuts a list short in silence if a policy says so. Vault ignores "after", and gives the same list again.
  std::vector<ListedKey> list(const std::string& path) const {
    std::vector<ListedKey> keys;
    std::set<std::string> known;
    const auto has_more = [&](const std::string& query) {
      const std::size_t before = keys.size();
      const ParsedJson reply = api_.call("GET", path + "?list=true" + query), page = reply["data"]["keys"];
      if (!reply.is_null() && !page.is_array())
        throw remote_failure("the reply holds no list; check that the server is Vault");
      for (const ParsedJson& key : page.elements()) {
        const std::string text = key.text().value_or("");
        if (known.insert(text).second) keys.push_back({text, reply["data"]["key_info"][text]});
      }
      return keys.size() > before;
    };
    for (bool goes_on = has_more(""); goes_on;) {
      // OpenBao lists a serial with colons, and compares "after" with the stored form, which mostly has hyphens.
      const std::string last = in_path(keys.back().text);
      std::string stored = last;
      std::ranges::replace(stored, ':', '-');
      goes_on = has_more("&limit=max&after=" + stored) || (stored != last && has_more("&limit=max&after=" + last));
    }
    return keys;
  }

  /// Returns nullopt if Vault says that there is no such thing.
  std::optional<SourceItem> fetch(const JsonApi& api, const std::string& path, std::string_view member) const {
    SourceItem item{source_name(url_) + "/" + printable(path), {}, member == "crl"};
    try {
      const ParsedJson reply = api.call("GET", path);
      const std::optional<std::string> pem = reply["data"][member].text();
      if (reply.is_null() || (pem == "" && item.is_crl)) return std::nullopt;
      if (pem.value_or("").empty()) throw remote_failure("the reply holds no {}; try again", member);
      item.data = to_bytes(as_bytes(pem.value()));
      item.is_revoked = reply["data"]["revocation_time"].integer().value_or(0) > 0;
    } catch (const Error& error) {
      item.failure = error;
    }
    return item;
  }

  void add_issuer(const ListedKey& issuer) {
    const std::string path = "issuer/" + in_path(issuer.text);
    const std::optional<SourceItem> certificate = fetch(api_, path + "/json", "certificate");
    if (!certificate) return;
    // Without the issuer's name, there is no telling which records are its own.
    if (certificate->failure) listing_.why_incomplete = certificate->failure;
    if (!certificate->failure) listing_.items.push_back(*certificate);
    const auto found = objects_of<Certificate>(decode_objects(certificate->data, certificate->place));
    // Vault has no CRL for a CA whose key it lacks, such as an imported root.
    if (issuer.details["key_id"].text() == "" || (!found.empty() && !found[0].may_sign_crls())) return;
    std::vector<SourceItem> crls = crls_of(path);
    const auto has_failed = [](const SourceItem& crl) { return crl.failure.has_value(); };
    if (!found.empty() && !found[0].is_crl_signer() && std::erase_if(crls, has_failed) > 0) {
      listing_.warnings.push_back(fmt::format(
          "{}: Vault builds no CRL for the {}, since that has no key usage; replace it with one that has cRLSign",
          certificate->place, describe(found[0])));
    } else {
      issuers_with_crls_.push_back(path);
    }
    append(listing_.items, std::move(crls));
  }

  std::vector<SourceItem> crls_of(const std::string& issuer) const {
    std::vector<SourceItem> crls;
    // If Vault rebuilds the CRL between the two requests, the new one holds all that the delta did.
    if (auto delta = fetch(api_, issuer + "/crl/delta", "crl")) crls.push_back(std::move(*delta));
    crls.push_back(fetch(api_, issuer + "/crl", "crl")
                       .value_or(SourceItem{.place = source_name(url_) + "/" + issuer + "/crl",
                                            .is_crl = true,
                                            .failure = remote_failure("Vault gives no CRL; try again")}));
    // Only Vault Enterprise has this one, which holds the revocations of all clusters. Others refuse the request.
    auto unified = fetch(api_, issuer + "/unified-crl", "crl");
    if (unified && !(unified->failure && unified->failure->code() == ExitCode::refused))
      crls.push_back(std::move(*unified));
    return crls;
  }

  /// A serial that tidy has removed since it was listed is simply gone.
  void add_certificates(const std::vector<ListedKey>& serials) {
    std::atomic<std::size_t> failures = 0;
    const std::size_t share = serials.size() / max_requests_in_flight + 1;
    Pipeline{max_requests_in_flight}.run_slices(serials.size(), share, [&](std::size_t begin, std::size_t end) {
      const JsonApi api = connect();
      std::vector<SourceItem> items;
      for (std::size_t i = begin; i < end && failures <= max_failed_certificates; ++i) {
        std::optional<SourceItem> item = fetch(api, "cert/" + in_path(serials[i].text), "certificate");
        if (!item) continue;
        if (item->failure && ++failures > max_failed_certificates) throw Error(*item->failure);
        item->serial = serial_number_in(serials[i].text);
        items.push_back(std::move(*item));
      }
      return [this, items = std::move(items)]() mutable { append(listing_.items, std::move(items)); };
    });
  }

  const std::string& url_;
  const SourceAccess& access_;
  const JsonApi api_;
  SourceListing& listing_;
  std::vector<std::string> issuers_with_crls_;
};

}  // namespace

void read_vault_source(const std::string& url, const SourceAccess& access, SourceListing& listing) {
  listing.is_protected = true;  // since JsonApi allows plain HTTP only to loopback
  VaultReader(url, access, listing).run();
}

}  // namespace certdir

// Reads the certificates, issuers and CRLs of a PKI secrets engine of Vault.
#include "base/encoding.hpp"
#include "base/unicode.hpp"
#include "net/http/json_api.hpp"
#include "pki/input/input_reader.hpp"
#include "publisher/sources/source_readers.hpp"
#include "publisher/sources/source_url.hpp"

namespace certdir {
namespace {

constexpr ApiDialect vault_dialect{.token_label = "X-Vault-Token: ",
                                   .url_source = "the URL after vault+",
                                   .if_denied = "check --vault-token-file, and that the token may list MOUNT/certs",
                                   .if_not_found = "check that the URL ends in the path of a PKI secrets engine",
                                   .empty_list = R"({"errors":[]})"};

/// Turns vault+https://HOST/MOUNT into https://HOST/v1/MOUNT/.
std::string vault_api_url(std::string url) {
  url.erase(0, url.find('+') + 1);
  while (url.ends_with('/')) url.pop_back();
  const std::size_t path = url.find('/', url.find("://") + 3);
  if (path == std::string::npos) throw input_error("it names no mount; write vault+https://HOST/MOUNT");
  return url.insert(path, "/v1") + "/";
}

class VaultReader {
 public:
  VaultReader(const std::string& url, const SourceAccess& access, SourceListing& listing)
      : api_(vault_api_url(url), vault_dialect, access.vault_token, access.timeout, access.ca_pem),
        name_(source_name(url)),
        listing_(listing) {}

  /// The CRLs are read last, so that they are no older than the certificates.
  void run() {
    const ParsedJson issuers = api_.call("GET", "issuers?list=true");
    if (issuers.is_null()) throw refusal("the mount has no issuer; check its path");
    for (const std::string& serial : keys_in(api_.call("GET", "certs?list=true"))) add("cert/" + serial, "certificate");
    for (const std::string& id : keys_in(issuers)) add_issuer(id, issuers["data"]["key_info"][id]);
  }

 private:
  static std::vector<std::string> keys_in(const ParsedJson& reply) {
    const ParsedJson list = reply["data"]["keys"];
    if (!reply.is_null() && !list.is_array())
      throw remote_failure("the reply holds no list; check that the server is Vault");
    std::vector<std::string> keys;
    for (const ParsedJson& key : list.elements()) keys.push_back(percent_encode(key.text().value_or(""), "/?#%.\\"));
    return keys;
  }

  void add_issuer(const std::string& id, const ParsedJson& about) {
    add("issuer/" + id + "/json", "certificate");
    const auto issuer = objects_of<Certificate>(decode_objects(listing_.items.back().data, name_));
    // Vault has no CRL for a CA whose key it lacks, such as an imported root.
    if (about["key_id"].text() == "" || (!issuer.empty() && !issuer[0].may_sign_crls())) return;
    // If Vault rebuilds the CRL between the two requests, the new one holds all that the delta did.
    add("issuer/" + id + "/crl/delta", "crl");
    add("issuer/" + id + "/crl", "crl");
  }

  void add(const std::string& path, std::string_view member) {
    const std::string pem = api_.call("GET", path)["data"][member].text().value_or("");
    if (pem.empty() && path.ends_with("/delta")) return;
    if (pem.empty())
      throw remote_failure("{} gives no {}; try again", printable(path), member == "crl" ? "CRL" : member);
    listing_.items.push_back({name_ + "/" + printable(path), to_bytes(as_bytes(pem)), member == "crl"});
  }

  JsonApi api_;
  std::string name_;
  SourceListing& listing_;
};

}  // namespace

void read_vault_source(const std::string& url, const SourceAccess& access, SourceListing& listing) {
  listing.is_protected = true;  // since JsonApi allows plain HTTP only to loopback
  VaultReader(url, access, listing).run();
}

}  // namespace certdir

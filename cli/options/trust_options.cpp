#include "cli/options/trust_options.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/unicode.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/network_options.hpp"
#include "cli/output/console.hpp"
#include "dns/zonefile/trust_anchors.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {
namespace {

std::vector<Fingerprint> read_pins(const Arguments& arguments) {
  std::vector<Fingerprint> pins;
  for (const std::string& text : arguments.values("fingerprint")) {
    const auto pin = Fingerprint::parse(text.substr(text.find('=') + 1));  // openssl prints "sha256 Fingerprint=" first
    if (!pin || (pin->bytes().size() != 20 && pin->bytes().size() != 32)) {
      throw input_error(
          "--fingerprint: {} is neither a SHA-256 hash (64 hex digits) nor a whole OpenPGP fingerprint (40)",
          excerpt(text));
    }
    pins.push_back(*pin);
  }
  return pins;
}

std::vector<Kind> default_kinds(const Arguments& arguments, const Policy& policy) {
  if (arguments.has("issuer")) return {Kind::crl};
  if (arguments.has("import")) return {Kind::x509, Kind::openpgp};
  // These options apply only to X.509, so a user who gives one must not receive an OpenPGP key.
  const bool suits_keys = contains(std::array{Purpose::any, Purpose::encrypt, Purpose::sign}, policy.purpose);
  if (arguments.has("ca") || !suits_keys || !policy.policy_oids.empty() || policy.profile == Profile::direct)
    return {Kind::x509};
  return {Kind::x509, Kind::openpgp};
}

}  // namespace

std::vector<Option> trust_options() {
  using Form = Option::Form;
  std::vector<Option> options{
      {"dnssec", "off|try|require", "validate where there are signatures (default), or insist on them"},
      trust_anchor_option,
      unsigned_zone_option,
      {"trust", "chain|dnssec|either|both|none", "what must vouch for an object (default: either; chain with --ca)"},
      {"ca", "FILE|DIR", "X.509 trust anchors, or a trust bundle (default: the system's store)", Form::path_list},
      {"bundle-signer", "FILE", "the certificate that must have signed a .p7m bundle", Form::path_list},
      {"fingerprint", "HEX", "trust this object, and no other", Form::list},
      {"revocation", "off|try|strict|require",
       "when to accept an unknown status. try: unless DNS withholds the CRL (default); strict: only if the CA offers "
       "no CRL; require: never"},
      {"ocsp", "", "ask the CA's OCSP responder where no CRL gives the status; this tells the CA whom you look up"},
      {"ldap", "", "follow ldap:// URLs, and with --profile direct search the domain's LDAP servers"},
      {"purpose", "any|encrypt|sign|smime-sign|smime-encrypt|tls-server|tls-client",
       "what the certificate or key must be good for (default: any; mail for an address without --ca)"},
      {"policy", "OID", "a certificate policy that the chain must be valid for", Form::list},
      {"directory", "ZONE", "also look in this zone's issuer index, and there for key IDs", Form::list},
      {"untrusted", "FILE|DIR", "intermediate certificates to build chains with", Form::path_list},
      {"crl", "FILE|DIR", "local CRLs, which are read before any is fetched", Form::path_list},
      {"save", "FILE", "keep the DNS records that the verdict rests on, with their DNSSEC proof", Form::path},
      {"save-format", "text|binary", "the form of that archive (default: text)"},
      {"from", "FILE", "answer from this archive or zone file, and use no network", Form::path},
      origin_option,
      {"with-chain", "", "print the issuers after each accepted object"},
      {"output,o", "FILE", "replace this file in one step, and without --json only if all was accepted", Form::path},
      password_option};
  append(options, network_options());
  return options;
}

Policy read_policy(const Arguments& arguments) {
  Policy policy;
  policy.dnssec = arguments.choice("dnssec", {Requirement::off, Requirement::attempt, Requirement::require})
                      .value_or(Requirement::attempt);
  policy.revocation = arguments
                          .choice("revocation", {RevocationMode::off, RevocationMode::attempt, RevocationMode::strict,
                                                 RevocationMode::require})
                          .value_or(RevocationMode::attempt);
  policy.ldap = arguments.has("ldap");
  policy.wkd = arguments.has("wkd");
  policy.ocsp = arguments.has("ocsp");
  policy.trust = arguments.choice("trust", {Trust::chain, Trust::dnssec, Trust::either, Trust::both, Trust::none})
                     .value_or(arguments.has("ca") ? Trust::chain : Trust::either);
  if (policy.dnssec == Requirement::off && (policy.trust == Trust::dnssec || policy.trust == Trust::both)) {
    throw input_error("--trust {} needs DNSSEC; leave --dnssec off out", arguments.required("trust"));
  }
  policy.policy_oids = arguments.values("policy");
  for (const std::string& oid : policy.policy_oids) {
    if (!is_policy_oid(oid)) throw input_error("--policy: {} is not an OID such as 2.23.140.1.5.1.1", excerpt(oid));
  }
  if (arguments.has("policy") && policy.trust != Trust::chain && policy.trust != Trust::both) {
    throw input_error("--policy is about the chain, so it needs --ca, or --trust chain or both");
  }
  policy.pins = read_pins(arguments);
  policy.directories = read_zones(arguments, "directory");
  policy.profile = read_profile(arguments);
  policy.dots = read_dots(arguments);
  if (arguments.has("fallback") && policy.profile != Profile::direct)
    throw input_error("--fallback needs --profile direct");
  policy.fallback =
      arguments.choice("fallback", {Fallback::missing, Fallback::always, Fallback::never}).value_or(Fallback::missing);
  policy.best_only = arguments.has("best");
  policy.at = read_time(arguments);
  policy.timeout = read_timeout(arguments, Seconds(10));
  return with_request(std::move(policy), arguments, {}, {});
}

Policy with_request(Policy policy, const Arguments& arguments, std::optional<std::string> purpose,
                    std::optional<std::string> kind) {
  constexpr std::array purposes{Purpose::any,           Purpose::encrypt,    Purpose::sign,      Purpose::smime_sign,
                                Purpose::smime_encrypt, Purpose::tls_server, Purpose::tls_client};
  constexpr std::array kinds{Kind::x509, Kind::crl, Kind::openpgp};
  if (!purpose) purpose = arguments.value("purpose");
  if (!kind) kind = arguments.value("kind");
  const Purpose implied = policy.profile == Profile::direct ? Purpose::mail : Purpose::any;
  policy.purpose = purpose ? purposes.at(arguments.choice_position("purpose", *purpose)) : implied;
  policy.address_needs_mail_chain = !purpose && !arguments.has("ca");
  policy.kinds =
      kind ? std::vector{kinds.at(arguments.choice_position("kind", *kind))} : default_kinds(arguments, policy);
  return policy;
}

std::vector<Record> read_dnssec_anchors(const Arguments& arguments) {
  if (!arguments.has("trust-anchor")) return system_trust_anchors();
  std::vector<Record> anchors;
  for (const std::string& path : arguments.values("trust-anchor")) append(anchors, read_trust_anchors(path));
  return anchors;
}

SavedDns read_saved_dns(const Arguments& arguments, const std::string& path) {
  const std::vector<Name> zones = read_zones(arguments, "zone");
  SavedDns saved = SavedDns::read(path, zones.empty() ? std::nullopt : std::optional(zones[0]));
  for (const std::string& warning : saved.archive.warnings) print_warning(warning);
  return saved;
}

}  // namespace certdir

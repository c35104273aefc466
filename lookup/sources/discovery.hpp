// Searches DNS and URLs for the issuers, CRLs and CRL signers that validating a certificate needs.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "lookup/sources/session.hpp"

namespace certdir {

/// The places where an issuer's certificates and CRLs may be, in the order in which they are tried.
enum class Stage { directories, own_zone, issuer_names, dns_urls, web_urls };
inline constexpr std::array all_stages{Stage::directories, Stage::own_zone, Stage::issuer_names, Stage::dns_urls,
                                       Stage::web_urls};

/// What is known about the issuer that is being searched for.
struct IssuerHints {
  DistinguishedName name;
  std::vector<AltName> alt_names = {};
  /// Names whose zones may hold the issuer index.
  std::vector<Name> zone_hints = {};
  std::vector<std::string> urls = {};
};

/// Looks for issuers and CRLs on behalf of one certificate.
class Discovery {
 public:
  /// `zone_hints` are the names of the certificate being validated. `known_objects` are the objects that came with it,
  /// in the same answers or the same file.
  Discovery(Session& session, std::vector<Name> zone_hints, std::vector<FetchedObject> known_objects);

  Session& session() const { return session_; }
  /// Returns the objects that came with the certificate, and the certificates from --untrusted.
  const std::vector<FetchedObject>& known_objects() const { return known_objects_; }

  /// Returns what `certificate` says about its issuer. The caller fills in `urls`.
  IssuerHints issuer_hints(const Certificate& certificate) const;
  FetchResult search(Stage stage, const IssuerHints& hints, Kind kind) const;

  /// Returns true to end the search.
  using Visit = std::function<bool(const std::vector<FetchedObject>&)>;
  /// Searches for the signer of `crl`. It calls `visit` with known_objects(), and then with the objects from each DNS
  /// stage. The zones of `zone_hints` may hold the issuer index. A bogus answer ends the search. Returns the fetches
  /// that failed.
  std::vector<FetchFailure> search_signer(const Crl& crl, std::vector<Name> zone_hints, const Visit& visit) const;
  /// Continues search_signer() at the issuer URLs in `crl`, unless `failures` has a bogus answer.
  void fetch_signer(const Crl& crl, const Visit& visit, std::vector<FetchFailure>& failures) const;

 private:
  void visit_stages(std::initializer_list<Stage> stages, const IssuerHints& hints, const Visit& visit,
                    std::vector<FetchFailure>& failures) const;
  std::vector<Name> names_at(Stage stage, const IssuerHints& hints, std::vector<FetchFailure>& failures) const;

  Session& session_;
  std::vector<Name> zone_hints_;
  std::vector<FetchedObject> known_objects_;
};

/// Returns the first few owner names of a certificate, which are used to find the zone that it belongs to.
std::vector<Name> zone_hints_of(const Certificate& certificate);

/// Returns the name in a dns: URI (RFC 4501) that asks for CERT records, or nullopt for any other URL. A server that
/// the URI names is ignored.
std::optional<Name> dns_uri_name(std::string_view url);

}  // namespace certdir

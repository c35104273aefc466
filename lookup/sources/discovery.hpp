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

/// What is known of an issuer that is sought.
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
  /// `zone_hints` are the names of the certificate that is being judged, and `known_objects` what came along with it.
  Discovery(Session& session, std::vector<Name> zone_hints, std::vector<FetchedObject> known_objects);

  Session& session() const { return session_; }
  /// Local files, and what came along with the certificate.
  const std::vector<FetchedObject>& known_objects() const { return known_objects_; }

  /// What `certificate` says of its issuer. The URLs are left to the caller.
  IssuerHints issuer_hints(const Certificate& certificate) const;
  FetchResult search(Stage stage, const IssuerHints& hints, Kind kind) const;

  /// Returns true to end the search.
  using Visit = std::function<bool(const std::vector<FetchedObject>&)>;
  /// Shows `visit` what is at hand, and then what each place in DNS holds where the signer of `crl` may be. The zones
  /// of `zone_hints` may hold the issuer index. A bogus answer ends the search. Returns what could not be had.
  std::vector<FetchFailure> search_signer(const Crl& crl, std::vector<Name> zone_hints, const Visit& visit) const;
  /// The same for the URLs that `crl` itself gives, unless there is a bogus answer among `failures`.
  void fetch_signer(const Crl& crl, const Visit& visit, std::vector<FetchFailure>& failures) const;

 private:
  void visit_stages(std::initializer_list<Stage> stages, const IssuerHints& hints, const Visit& visit,
                    std::vector<FetchFailure>& failures) const;
  std::vector<Name> names_at(Stage stage, const IssuerHints& hints, std::vector<FetchFailure>& failures) const;

  Session& session_;
  std::vector<Name> zone_hints_;
  std::vector<FetchedObject> known_objects_;
};

/// The first few names of a certificate, for finding the zone that it belongs to.
std::vector<Name> zone_hints_of(const Certificate& certificate);

/// The name in a dns: URI (RFC 4501) that asks for CERT records. Any server that the URI names is ignored.
std::optional<Name> dns_uri_name(std::string_view url);

}  // namespace certdir

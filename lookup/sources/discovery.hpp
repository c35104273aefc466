// Searches DNS and URLs for the issuers, CRLs and CRL signers that validating a certificate needs.
#pragma once

#include <string>
#include <vector>

#include "lookup/sources/session.hpp"

namespace certdir {

/// The kinds of place where an issuer's certificates and CRLs may be, in the order in which they are tried.
enum class Stage {
  /// The objects that came with the certificate, and the certificates from --untrusted.
  given,
  /// The issuer index of each --directory.
  directories,
  /// The issuer index of the zones that hold the certificate's own name, the certificate itself, and its address.
  own_zone,
  /// The names that the issuer's DN and alternative names give, and the issuer indexes of their zones.
  guessed_names,
  dns_url,
  web_url,
  ldap_url,
  /// A location that cannot be followed, such as an FTP URL. It only ever gives a failure that says so.
  other_url,
};

struct Place {
  Stage stage;
  std::string url = {};
  /// True if there is a URL left to try should this place fail.
  bool has_alternative = false;

  bool operator==(const Place& other) const { return stage == other.stage && url == other.url; }
};

/// Returns the places to try, in order, for an object that a certificate or CRL says is at `urls`.
std::vector<Place> places_for(const std::vector<std::string>& urls, const Policy& policy);

/// What is known about the issuer that is being searched for.
struct IssuerHints {
  DistinguishedName name;
  std::vector<AltName> alt_names = {};
  /// Names whose zones may hold the issuer index.
  std::vector<Name> zone_hints = {};
};

/// Looks for issuers and CRLs on behalf of one certificate.
class Discovery {
 public:
  /// For an object of the zone that contains `owner`. `companions` came with it.
  Discovery(Session& session, const Name& owner, std::vector<FetchedObject> companions);
  /// For a certificate that was found in DNS, when `identity` was looked up.
  Discovery(Session& session, const FetchedObject& item, const std::optional<Identity>& identity,
            std::vector<FetchedObject> companions);
  /// For a certificate from a file, whose zone can only be guessed from its names and from the `identity` that it must
  /// have. `companions` came in the same file.
  Discovery(Session& session, const Certificate& certificate, const std::optional<Identity>& identity,
            std::vector<FetchedObject> companions);

  /// Has the issuer index also read in the zone that holds `item`, which an alias may have led to.
  void add_holder(const FetchedObject& item);

  Session& session() const { return session_; }
  /// Returns the companions, and the certificates from --untrusted.
  const std::vector<FetchedObject>& given_objects() const { return given_objects_; }
  /// Returns a copy that is also given `certificates`.
  Discovery with_given(const std::vector<Certificate>& certificates) const;

  IssuerHints issuer_hints(const Certificate& certificate) const;
  IssuerHints issuer_hints(const Crl& crl) const { return {crl.issuer(), crl.issuer_alt_names(), zone_hints_}; }

  /// Asks at once for the first place in DNS where the CRL of each of `certificates` will be sought.
  void prefetch_crls(std::span<const Certificate> certificates) const;
  /// Returns the objects of `kind` at one place. If `covered` is set, CRLs that cannot cover it may be left out.
  FetchResult search(const Place& place, const IssuerHints& hints, Kind kind,
                     const std::optional<Certificate>& covered = {}) const;

 private:
  std::vector<Name> names_at(const Place& place, const IssuerHints& hints, TimeShare share,
                             std::vector<FetchFailure>& failures) const;

  std::vector<Name> own_zones(std::span<const Name> first_hint, TimeShare share,
                              std::vector<FetchFailure>& failures) const;

  Session& session_;
  std::vector<Name> zone_hints_;
  /// The domain of the address that is asked about, and the names at which aliases have ended.
  std::optional<Name> mail_domain_;
  std::vector<Name> holders_;
  bool own_zone_is_guessed_;
  std::vector<FetchedObject> given_objects_;
};

/// Returns the first few owner names of a certificate, which are used to find the zone that it belongs to.
std::vector<Name> zone_hints_of(const Certificate& certificate);

/// Returns whether a search must end at `failed`. A bogus answer at a named place never leads on to a weaker source.
inline bool ends_search(const FetchFailure& failed) { return failed.code == ExitCode::bogus && !failed.guessed; }

}  // namespace certdir

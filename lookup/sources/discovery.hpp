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
struct IssuerClues {
  DistinguishedName name;
  std::vector<AltName> alt_names = {};
  /// Names whose zones may hold the issuer index.
  std::vector<Name> homes = {};
  std::vector<std::string> urls = {};
};

/// Looks for issuers and CRLs on behalf of one certificate.
class Discovery {
 public:
  /// `homes` are the names of the certificate that is being judged, and `at_hand` what came along with it.
  Discovery(Session& session, std::vector<Name> homes, std::vector<Sourced> at_hand);

  Session& session() const { return session_; }
  /// Local files, and what came along with the certificate.
  const std::vector<Sourced>& at_hand() const { return at_hand_; }

  /// What `certificate` says of its issuer. The URLs are left to the caller.
  IssuerClues clues_in(const Certificate& certificate) const;
  Haul search(Stage stage, const IssuerClues& clues, Kind kind) const;

  /// Returns true to end the search.
  using Visit = std::function<bool(const std::vector<Sourced>&)>;
  /// Shows `visit` what is at hand, and then what each place in DNS holds where the signer of `crl` may be. The zones
  /// of `homes` may hold the issuer index. A bogus answer ends the search. Returns what could not be had.
  std::vector<Gap> search_signer(const Crl& crl, std::vector<Name> homes, const Visit& visit) const;
  /// The same for the URLs that `crl` itself gives, unless there is a bogus answer among `gaps`.
  void fetch_signer(const Crl& crl, const Visit& visit, std::vector<Gap>& gaps) const;

 private:
  void visit_stages(std::initializer_list<Stage> stages, const IssuerClues& clues, const Visit& visit,
                    std::vector<Gap>& gaps) const;
  std::vector<Name> names_at(Stage stage, const IssuerClues& clues, std::vector<Gap>& gaps) const;

  Session& session_;
  std::vector<Name> homes_;
  std::vector<Sourced> at_hand_;
};

/// The first few names of a certificate, for finding the zone that it belongs to.
std::vector<Name> home_names(const Certificate& certificate);

/// The name in a dns: URI (RFC 4501) that asks for CERT records. Any server that the URI names is ignored.
std::optional<Name> dns_uri_name(std::string_view url);

}  // namespace certdir

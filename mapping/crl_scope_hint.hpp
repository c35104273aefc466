// Summarises the scope of a CRL for its IPKIX record, so that a client downloads only CRLs that can cover it.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "pki/revocation/crl.hpp"

namespace certdir {

/// The hint is a list such as "ca,1a2b3c4d,5e6f7a8b". It has "ca" or "user" if the CRL covers only that kind of
/// certificate, and a hash of each name of the CRL's issuing distribution point.
struct CrlScopeHint {
  static constexpr std::string_view url_parameter = "crl-scope=";

  std::vector<std::string> point_hashes;
  bool only_ca_certificates = false;
  bool only_user_certificates = false;

  /// Returns nullopt for a CRL that can cover every certificate of its issuer.
  static std::optional<CrlScopeHint> of(const Crl& crl);
  /// A list with a word that is not understood gives a hint that rules nothing out.
  static CrlScopeHint parse(std::string_view text);
  std::string text() const;

  bool may_cover(const Certificate& certificate) const;
};

}  // namespace certdir

#include "pki/x509/missing_algorithm.hpp"

#include <array>

#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

std::string algorithm_name(const ASN1_OBJECT* algorithm) {
  std::array<char, 128> buffer{};
  OBJ_obj2txt(buffer.data(), buffer.size(), algorithm, 0);
  std::string name = buffer.data();
  // OpenSSL has names for these only from version 3.5 on.
  constexpr std::array<std::pair<std::string_view, std::string_view>, 6> post_quantum{{{"3.17", "ML-DSA-44"},
                                                                                       {"3.18", "ML-DSA-65"},
                                                                                       {"3.19", "ML-DSA-87"},
                                                                                       {"4.1", "ML-KEM-512"},
                                                                                       {"4.2", "ML-KEM-768"},
                                                                                       {"4.3", "ML-KEM-1024"}}};
  for (const auto& [arcs, common_name] : post_quantum) {
    if (name == fmt::format("2.16.840.1.101.3.4.{}", arcs)) return fmt::format("{} ({})", common_name, name);
  }
  return name;
}

std::string lacks(std::string_view use, const ASN1_OBJECT* algorithm) {
  return fmt::format("the installed {} lacks the {} algorithm {}", openssl_library_version(), use,
                     algorithm_name(algorithm));
}

bool has_digest(int nid) {
  return nid == NID_undef || Owned<EVP_MD, EVP_MD_free>(EVP_MD_fetch(nullptr, OBJ_nid2sn(nid), nullptr));
}

}  // namespace

std::optional<std::string> missing_key_algorithm(const Certificate& certificate) {
  const OpensslScope scope;
  if (certificate.public_key().type != PublicKey::Type::other || X509_get0_pubkey(certificate.native()) != nullptr)
    return std::nullopt;
  ASN1_OBJECT* algorithm = nullptr;
  must(X509_PUBKEY_get0_param(&algorithm, nullptr, nullptr, nullptr, X509_get_X509_PUBKEY(certificate.fields())));
  return lacks("key", algorithm);
}

std::optional<std::string> missing_signature_algorithm(const Certificate& certificate) {
  const OpensslScope scope;
  int digest = NID_undef;
  if (OBJ_find_sigid_algs(X509_get_signature_nid(certificate.fields()), &digest, nullptr) == 1 && has_digest(digest))
    return std::nullopt;
  const ASN1_OBJECT* algorithm = nullptr;
  X509_ALGOR_get0(&algorithm, nullptr, nullptr, X509_get0_tbs_sigalg(certificate.fields()));
  return lacks("signature", algorithm);
}

}  // namespace certdir

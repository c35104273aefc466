#include "lookup/trust/chain_input.hpp"

#include <algorithm>
#include <set>
#include <span>
#include <tuple>

#include "base/containers.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

/// Returns the issuer names of the file's CRLs and of its certificates that are not self-issued. A CA certificate with
/// one of these subjects may be in the file only to complete a chain.
std::set<DistinguishedName> named_issuers(std::span<const InputObject> file) {
  std::set<DistinguishedName> names;
  for (const InputObject& found : file) {
    const auto* certificate = std::get_if<Certificate>(&found.object);
    if (certificate != nullptr && !certificate->is_self_issued()) names.insert(certificate->issuer());
    if (const auto* crl = std::get_if<Crl>(&found.object)) names.insert(crl->issuer());
  }
  return names;
}

const Certificate& certificate_of(const InputObject* found) { return std::get<Certificate>(found->object); }

/// RFC 8551 section 2.5.3.1: the certificate that the sender prefers, or else one of the sender's that can encrypt.
const InputObject* certificate_to_reply_to(const InputObject* signer, const std::vector<const InputObject*>& carried,
                                           Time now) {
  const std::vector<Identity> names = identities_of(certificate_of(signer)).list;
  const auto rank = [&](const InputObject* found) {
    const Certificate& certificate = certificate_of(found);
    const bool is_senders = std::ranges::find_first_of(names, identities_of(certificate).list) != names.end();
    const bool serves = is_senders && !is_issuer(certificate) && fits_purpose(certificate, Purpose::encrypt);
    return std::tuple(found->role.value().is_preferred_for_encryption, serves,
                      serves && certificate.validity().covers(now), found == signer, certificate.validity().from,
                      certificate.fingerprint());
  };
  return std::ranges::max(carried, std::less(), rank);
}

/// Of the certificates in signed messages, returns those that decide.
std::vector<const InputObject*> senders_certificates(std::span<const InputObject> file,
                                                     std::optional<Time> reply_time) {
  std::vector<const InputObject*> carried, chosen;
  for (const InputObject& found : file) {
    if (found.role) carried.push_back(&found);
  }
  for (const InputObject* found : carried) {
    if (!found->role.value().is_signer) continue;
    const InputObject* decisive = reply_time ? certificate_to_reply_to(found, carried, *reply_time) : found;
    if (std::ranges::count(chosen, certificate_of(decisive), certificate_of) == 0) chosen.push_back(decisive);
  }
  if (!carried.empty() && (chosen.empty() || carried.front()->role.value().lacks_signer))
    throw input_error("it is a signed message that lacks its signer's certificate; ask its sender for that");
  return chosen;
}

void add_file(std::span<const InputObject> file, std::optional<Time> reply_time, std::vector<ChainInput>& presented) {
  const std::set<DistinguishedName> issuers = named_issuers(file);
  const auto companions = std::make_shared<std::vector<Object>>();
  std::vector<const InputObject*> all, leaves;
  std::set<Fingerprint> seen;
  for (const InputObject& found : file) {
    const auto* certificate = std::get_if<Certificate>(&found.object);
    if (kind_of(found.object) == Kind::crl || (certificate != nullptr && is_issuer(*certificate)))
      companions->push_back(found.object);
    if (certificate == nullptr || found.role || !seen.insert(certificate->fingerprint()).second) continue;
    all.push_back(&found);
    // Most programs would use the file's first certificate, so it gets its own verdict unless its key really signed
    // another certificate in the file.
    const auto issued_by_it = [&](const InputObject& other) {
      const auto* below = std::get_if<Certificate>(&other.object);
      return below != nullptr && *below != *certificate && below->issuer() == certificate->subject() &&
             below->is_signed_by(*certificate);
    };
    const bool companion = is_issuer(*certificate) && issuers.contains(certificate->subject()) &&
                           (all.size() > 1 || std::ranges::any_of(file, issued_by_it));
    if (!companion) leaves.push_back(&found);
  }
  append(leaves, senders_certificates(file, reply_time));
  if (leaves.empty()) leaves = all;
  for (const InputObject* leaf : leaves) {
    presented.push_back(
        {leaves.size() > 1 ? leaf->place() : leaf->file, std::get<Certificate>(leaf->object), companions});
  }
}

}  // namespace

std::vector<ChainInput> chain_inputs(const Contents& contents, std::optional<Time> reply_time) {
  std::vector<ChainInput> presented;
  for (auto begin = contents.objects.begin(); begin != contents.objects.end();) {
    const auto end = std::find_if(begin, contents.objects.end(),
                                  [&](const InputObject& found) { return found.file != begin->file; });
    add_file({begin, end}, reply_time, presented);
    begin = end;
  }
  return presented;
}

}  // namespace certdir

#include "lookup/trust/chain_input.hpp"

#include <algorithm>
#include <set>
#include <span>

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

void add_file(std::span<const InputObject> file, std::vector<ChainInput>& presented) {
  const std::set<DistinguishedName> issuers = named_issuers(file);
  const auto companions = std::make_shared<std::vector<Object>>();
  std::vector<const InputObject*> all, leaves;
  std::set<Fingerprint> seen;
  for (const InputObject& found : file) {
    const auto* certificate = std::get_if<Certificate>(&found.object);
    if (kind_of(found.object) == Kind::crl || (certificate != nullptr && is_issuer(*certificate)))
      companions->push_back(found.object);
    if (certificate == nullptr || !seen.insert(certificate->fingerprint()).second) continue;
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
  if (leaves.empty()) leaves = all;
  for (const InputObject* leaf : leaves) {
    presented.push_back(
        {leaves.size() > 1 ? leaf->place() : leaf->file, std::get<Certificate>(leaf->object), companions});
  }
}

}  // namespace

std::vector<ChainInput> chain_inputs(const Contents& contents) {
  std::vector<ChainInput> presented;
  for (auto begin = contents.objects.begin(); begin != contents.objects.end();) {
    const auto end = std::find_if(begin, contents.objects.end(),
                                  [&](const InputObject& found) { return found.file != begin->file; });
    add_file({begin, end}, presented);
    begin = end;
  }
  return presented;
}

}  // namespace certdir

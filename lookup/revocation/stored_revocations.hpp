// Applies the revocations of --state to a verdict, and stores new ones. Nothing here can make an object acceptable.
#pragma once

#include "lookup/revocation/search.hpp"
#include "lookup/state/state_store.hpp"
#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir {

/// Stores the authentic CRLs and the OCSP revocations that `search` found. Then it works out each status again with the
/// stored ones too, and takes the result only if that is a revocation or a hold.
void apply_stored_revocations(StateStore& state, const RevocationQuery& query, RevocationSearch& search);

/// Returns the stored CRL that supersedes one that was accepted. If none does, that one is stored.
std::optional<Crl> find_newer_stored_crl(StateStore& state, const Crl& crl, const CertificatePath& signer_path,
                                         bool has_anchor, Time now);

/// Stores the revocations that gpg has verified. That of a designated revoker cannot be verified, and is stored only if
/// `is_vouched_for`.
void store_revocations(StateStore& state, const CheckedKey& checked, bool is_vouched_for);

}  // namespace certdir

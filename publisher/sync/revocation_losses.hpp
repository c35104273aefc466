// This file detects changes to a zone that would remove data that clients need for revocation checking.
#pragma once

#include "publisher/sync/change.hpp"

namespace certdir {

/// What `change`, at a name of the issuer index, takes from clients that check revocation: a CRL for which none as new
/// comes, or the last certificate that verifies a CRL. Clients go on without either by default.
std::vector<std::string> revocation_losses(const Change& change);

}  // namespace certdir

// Fetches the OpenPGP keys of an address from its domain's Web Key Directory.
#pragma once

#include "lookup/sources/session.hpp"
#include "mapping/email_address.hpp"

namespace certdir {

/// A note says which URL was asked, and what it gave.
FetchResult fetch_from_wkd(Session& session, const EmailAddress& address);

}  // namespace certdir

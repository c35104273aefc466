// Decides which DNS names, and which other sources, are asked for an identity, and in what order.
#pragma once

#include "lookup/lookup.hpp"

namespace certdir {

/// Fetches and judges what is published for `identity`. For an address, the sources are CERT records, then OPENPGPKEY
/// and SMIMEA records, and then the Web Key Directory. The Direct profile has an order of its own.
void search_for_identity(Lookup& lookup, const Identity& identity);

}  // namespace certdir

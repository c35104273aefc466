// Fetches and judges what a zone's issuer index holds for one CA: its CRLs, and the CAs that it has issued.
#pragma once

#include "lookup/lookup.hpp"
#include "lookup/request.hpp"

namespace certdir {

void search_for_crls(Lookup& lookup, const CrlRequest& request);

}  // namespace certdir

// Runs the lookups that start from something other than an identity: a DNS name, a CA, or a certificate in hand.
#pragma once

#include "lookup/lookup.hpp"

namespace certdir {

void search_at_owner(Lookup& lookup, const Name& owner);
/// Without --directory, the names in `hints` and the issuer indexes of their zones are tried in turn.
void search_for_crls(Lookup& lookup, const Certificate& issuer, const std::vector<Name>& hints);
void judge_given(Lookup& lookup, const Certificate& certificate, const std::vector<Object>& companions,
                 const std::optional<Identity>& identity);

}  // namespace certdir

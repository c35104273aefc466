// Declares the reader of each kind of source. A reader throws if it cannot give the whole list.
#pragma once

#include <string>
#include <vector>

#include "publisher/sources/source.hpp"

namespace certdir {

void read_ldap_source(const std::string& url, const SourceAccess& access, const std::vector<std::string>& all_urls,
                      SourceListing& listing);
void read_web_source(const std::string& url, const SourceAccess& access, SourceListing& listing);
void read_vault_source(const std::string& url, const SourceAccess& access, SourceListing& listing);

}  // namespace certdir

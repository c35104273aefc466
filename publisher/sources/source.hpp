// Lists the certificates and CRLs that a server holds, as input for publishing.
#pragma once

#include <string>
#include <vector>

#include "publisher/sources/source_readers.hpp"
#include "publisher/sources/source_url.hpp"

namespace certdir {

/// Throws an input error if the URL is malformed, or if `access` lacks what it needs.
void check_source(const std::string& url, const SourceAccess& access);
/// `all_urls` are the sources of this run. A directory may refer to one of them for a part of its tree.
SourceListing list_source(const std::string& url, const SourceAccess& access, const std::vector<std::string>& all_urls);

}  // namespace certdir

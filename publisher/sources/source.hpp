// Lists the certificates and CRLs that a server holds, as input for publishing.
#pragma once

#include <string>
#include <vector>

#include "publisher/source_url.hpp"
#include "publisher/sources/source_readers.hpp"

namespace certdir {

/// Throws an input error if the URL is malformed.
void check_source(const std::string& url);
/// `all_urls` are the sources of this run. A directory may refer to one of them for a part of its tree.
SourceListing list_source(const std::string& url, SourceAccess access, const std::vector<std::string>& all_urls);

}  // namespace certdir

#pragma once

#include "lookup/sources/unbound.hpp"

namespace certdir {

/// libunbound's reason for a bogus answer in plainer words, with the likely cause and the way out.
std::string explain_bogus(std::string_view why, const ResolverOptions& options);

}  // namespace certdir

// Compares JSON output with what an earlier release printed.
#pragma once

#include "tests/support/test.hpp"

namespace certdir::test {

/// Lists each difference that could break a script which was written for `recorded`. Both arguments hold one JSON
/// object a line. New keys are allowed, and a key that holds prose only has to keep its type.
Strings json_incompatibilities(const std::string& recorded, const std::string& current);

}  // namespace certdir::test

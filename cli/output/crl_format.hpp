// Tells what has become of each CA's CRLs, for people and as JSON.
#pragma once

#include <string>

#include "crls/crl_update.hpp"

namespace certdir {

/// Prints a line for each CA on the standard error.
void print_crl_outcomes(const CrlUpdate& update);
/// Prints the warnings and errors. Each names its CA.
void print_crl_problems(const CrlUpdate& update);
/// Returns a line for each CA.
std::string crl_outcomes_json(const CrlUpdate& update);

}  // namespace certdir

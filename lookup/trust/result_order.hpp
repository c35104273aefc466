// Puts the results of a lookup in the order in which a caller should try them.
#pragma once

#include <vector>

#include "lookup/report.hpp"

namespace certdir {

/// Sorts by kind, and within a kind accepted objects first, end entities before CAs, and then the newest first.
void sort_results(std::vector<Result>& results);
/// Of the sorted results, returns the newest accepted OpenPGP key that can encrypt, or else the newest, or else null.
const Result* best_key(const Report& report);
/// Of the sorted results, removes each accepted certificate or key after the first of its kind. All CRLs stay, since
/// each covers other certificates.
void keep_best_results(Report& report);

}  // namespace certdir

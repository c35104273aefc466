#include "lookup/trust/result_order.hpp"

#include <algorithm>
#include <set>
#include <tuple>

#include "base/text.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {

void sort_results(std::vector<Result>& results) {
  std::ranges::stable_sort(results, {}, [](const Result& result) {
    const auto* certificate = std::get_if<Certificate>(&result.object);
    return std::tuple(kind_of(result.object), !result.accepted(), certificate != nullptr && is_issuer(*certificate),
                      -to_unix(start_of(result.object)), -to_unix(result.expires.value_or(Time::max())),
                      fingerprint_of(result.object));
  });
}

const Result* best_key(const Report& report) {
  const Result* best = nullptr;
  for (const Result& result : report.results) {
    if (!result.accepted() || kind_of(result.object) != Kind::openpgp) continue;
    if (best == nullptr || (result.can_encrypt && !best->can_encrypt)) best = &result;
  }
  return best;
}

void keep_best_results(Report& report) {
  std::set<Kind> seen;
  std::vector<Result> kept;
  for (Result& result : report.results) {
    const Kind kind = kind_of(result.object);
    if (!result.accepted() || kind == Kind::crl || seen.insert(kind).second) kept.push_back(std::move(result));
  }
  if (const std::size_t dropped = report.results.size() - kept.size())
    report.notes.push_back(fmt::format("--best passed over {}", counted(dropped, "other accepted object")));
  report.results = std::move(kept);
}

}  // namespace certdir

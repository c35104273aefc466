#include "serve/activity.hpp"

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

std::string reasons_in(const Report& report) {
  std::vector<std::string> reasons;
  if (!report.error.empty()) reasons.push_back(report.error);
  for (const Result& result : report.results)
    add_once(reasons, fmt::format("{}: {}", describe(result.object), result.reason));
  return join(reasons.empty() ? report.notes : reasons, "; ");
}

std::string metric_head(std::string_view name, std::string_view type, std::string_view help) {
  return fmt::format("# HELP certdir_serve_{0} {2}\n# TYPE certdir_serve_{0} {1}\n", name, type, help);
}

}  // namespace

void Activity::note_verdict(std::string_view protocol, const Report& report, bool is_cached) {
  {
    const std::lock_guard lock(mutex_);
    ++verdicts_[{protocol, report.status()}];
    cached_verdicts_ += is_cached ? 1 : 0;
  }
  if (report.code > ExitCode::nothing)
    log_.warn(fmt::format("{}: {}: {}: {}", protocol, excerpt(report.identity), report.status(), reasons_in(report)));
  if (const auto& change = report.change; change && !report.has_disappeared) {
    log_.warn(fmt::format("{}: {} has changed: {} new, and {} gone", protocol, excerpt(report.identity),
                          counted(change->added.size(), "object"), change->removed.size()));
  }
}

void Activity::note_rejection(std::string_view reason, std::string_view peer, std::string_view detail) {
  {
    const std::lock_guard lock(mutex_);
    ++rejections_[reason];
  }
  log_.warn(fmt::format("{}: refused: {}", peer, detail));
}

std::string Activity::metrics() const {
  const std::lock_guard lock(mutex_);
  std::string text = metric_head("verdicts_total", "counter", "Verdicts that were given.");
  for (const std::string_view protocol : {"ldap", "hkp", "json"}) {
    for (const std::string_view status : {"accepted", "not-found", "refused", "bogus", "error"}) {
      const auto count = verdicts_.find({protocol, status});
      text += fmt::format("certdir_serve_verdicts_total{{protocol=\"{}\",status=\"{}\"}} {}\n", protocol, status,
                          count != verdicts_.end() ? count->second : 0);
    }
  }
  text += metric_head("cached_verdicts_total", "counter", "Verdicts that were reused.");
  text += fmt::format("certdir_serve_cached_verdicts_total {}\n", cached_verdicts_);
  text += metric_head("rejections_total", "counter", "Connections and requests that were turned down.");
  for (const auto& [reason, count] : rejections_)
    text += fmt::format("certdir_serve_rejections_total{{reason=\"{}\"}} {}\n", reason, count);
  text += metric_head("connections", "gauge", "Connections that are open.");
  text += fmt::format(
      "certdir_serve_connections{{protocol=\"ldap\"}} {}\ncertdir_serve_connections{{protocol=\"http\"}} {}\n",
      ldap_connections.load(), http_connections.load());
  text += metric_head("lookups_in_flight", "gauge", "Lookups that are running.");
  return text + fmt::format("certdir_serve_lookups_in_flight {}\n", lookups_in_flight.load());
}

}  // namespace certdir

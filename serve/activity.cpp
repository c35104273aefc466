#include "serve/activity.hpp"

#include <array>

namespace certdir {
namespace {

constexpr std::array<std::string_view, 3> protocol_names{"ldap", "hkp", "json"};

std::string metric_head(std::string_view name, std::string_view type, std::string_view help) {
  return fmt::format("# HELP certdir_serve_{0} {2}\n# TYPE certdir_serve_{0} {1}\n", name, type, help);
}

}  // namespace

Log::Callback Activity::log_callback() const {
  return [&log = service_log_](Log::Level level, std::string_view line) { log.write(level, line); };
}

void Activity::note_verdict(Protocol protocol, const Verdict& verdict, bool is_cached) noexcept {
  const std::string_view name = protocol_names.at(static_cast<std::size_t>(protocol));
  try {
    const std::lock_guard lock(mutex_);
    ++verdicts_[{name, verdict.status}];
    cached_verdicts_ += is_cached ? 1 : 0;
    for (const std::string& line : verdict.log_lines) log_.warn(fmt::format("{}: {}", name, line));
  } catch (const std::bad_alloc&) {
    return;  // the answer matters more than its count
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
  for (const std::string_view protocol : protocol_names) {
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
  text += metric_head("dropped_log_lines_total", "counter", "Log lines that came too fast, or that nobody read.");
  text += fmt::format("certdir_serve_dropped_log_lines_total {}\n", service_log_.dropped_lines());
  text += metric_head("connections", "gauge", "Connections that are open.");
  text += fmt::format(
      "certdir_serve_connections{{protocol=\"ldap\"}} {}\ncertdir_serve_connections{{protocol=\"http\"}} {}\n",
      ldap_connections.load(), http_connections.load());
  text += metric_head("lookups_in_flight", "gauge", "Lookups that are running.");
  return text + fmt::format("certdir_serve_lookups_in_flight {}\n", lookups_in_flight.load());
}

}  // namespace certdir

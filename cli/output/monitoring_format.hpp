// Prints the result of `certdir audit` for Nagios and for Prometheus.
#pragma once

#include <string>

#include "audit/audit.hpp"
#include "base/error.hpp"

namespace certdir {

/// The states of a Nagios plugin. Each value is also the plugin's exit code.
enum class NagiosState { ok = 0, warning = 1, critical = 2, unknown = 3 };

/// Returns the status line with its performance data, and then a line for each finding.
std::string nagios_report(const Audit& audit, const Name& zone, NagiosState state);
/// Returns the status line for an audit that could not be done.
std::string nagios_failure(const Error& error);

/// Returns the metrics in Prometheus's text format.
std::string prometheus_report(const Audit& audit, const Name& zone, Time now);

}  // namespace certdir

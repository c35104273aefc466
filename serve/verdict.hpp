// Reduces a report to what its protocol needs, and keeps such verdicts for reuse.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/system/cache.hpp"
#include "lookup/report.hpp"

namespace certdir {

enum class Protocol { ldap, hkp, json };

/// A decoded certificate takes thirty times its size, so a verdict holds certificates only as bytes.
struct Verdict {
  ExitCode code;
  std::string_view status;
  /// What the log is to say of it, after the protocol's name.
  std::vector<std::string> log_lines = {};
  /// For LDAP: the DER of the best certificate, and of the CAs that go with it. Verdicts share those of the CAs.
  std::string certificate = {};
  std::vector<std::shared_ptr<const std::string>> issuers = {};
  /// For JSON: the report's line, without the request's ID.
  std::string json = {};
  /// For HKP, and for JSON with OpenPGP keys: the report, with only its keys. It is null otherwise.
  std::shared_ptr<const Report> report = {};

  static Verdict of(Protocol protocol, const Report& report);
};

using SharedVerdict = std::shared_ptr<const Verdict>;

/// Threads may share it.
class VerdictCache {
 public:
  explicit VerdictCache(std::size_t max_bytes) : cache_(max_bytes) {}

  SharedVerdict find(const std::string& key);
  void keep(const std::string& key, Verdict verdict, Seconds lifetime);

 private:
  Cache cache_;
};

}  // namespace certdir

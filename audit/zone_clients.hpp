// Opens clients on a zone in memory. They take its answers as signed, since signatures have checks of their own.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "audit/record_checks.hpp"
#include "lookup/client.hpp"

namespace certdir {

/// Threads may share an instance.
class ZoneClients {
 public:
  enum class Trusting {
    /// This client trusts the topmost CAs of the zone, under --revocation require.
    chain,
    /// This one trusts whatever the zone publishes, and refuses it only for a known fault.
    dnssec
  };
  /// The reports for one name. One report has the results for all the objects that its question gives.
  using Reports = std::map<std::string, Report>;

  ZoneClients(const ZoneContents& zone, const Inventory& inventory, Time now);
  ZoneClients(const ZoneClients&) = delete;
  ZoneClients& operator=(const ZoneClients&) = delete;
  ~ZoneClients();

  /// Returns nullopt if the client does not find the object. A certificate for an address is judged for encryption, if
  /// its key usage allows that.
  std::optional<Result> judge(const PublishedObject& published, Trusting trusting, Reports& reports);
  /// Returns whether `source` is the URL in one of the zone's records, and has not been read.
  bool is_unread_url(const std::string& source) const;

 private:
  class Zone;

  std::optional<Result> look_up(const PublishedObject& published, Trusting trusting, const std::string& purpose,
                                Reports& reports);

  const std::unique_ptr<Zone> by_chain_zone_, by_dnssec_zone_;
  const std::unique_ptr<Client> by_chain_, by_dnssec_;
  std::mutex mutex_;
  std::map<std::tuple<Fingerprint, Trusting, std::string>, Result> of_many_names_;
};

}  // namespace certdir

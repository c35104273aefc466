// Runs the service that answers mail programs over LDAP and HTTP, with nothing but what a lookup accepts.
#pragma once

#include <memory>
#include <vector>

#include "serve/listener.hpp"
#include "serve/protocol_server.hpp"
#include "serve/verdict_service.hpp"

namespace certdir {

/// The options of the service itself. It also takes those of a lookup client.
std::vector<Option> service_options();

class Server {
 public:
  /// It is serving when this returns.
  Server(const Settings& settings, ServiceLog& log);

  const std::vector<std::string>& urls() const { return urls_; }
  /// Takes over all but the options of service_options().
  void reload(const Settings& settings) { verdicts_.reload(settings); }
  bool is_broken() const;
  /// Takes no further connection, and returns once the requests in flight are answered.
  void finish();

 private:
  AccessRules access_;
  std::vector<Listener> listeners_;
  Activity activity_;
  VerdictService verdicts_;
  std::vector<std::string> urls_;
  std::vector<std::unique_ptr<ProtocolServer>> servers_;
};

}  // namespace certdir

// Provides the entry point for lookups, which fetches objects, builds their chains and decides whether to accept them.
#pragma once

#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "base/log.hpp"
#include "base/settings.hpp"
#include "lookup/archive/archive.hpp"
#include "lookup/report.hpp"
#include "lookup/request.hpp"
#include "mapping/identity.hpp"

namespace certdir {

class StateFile;
class ZoneInMemory;
struct Question;

/// How a program uses its client, as opposed to what its user has set.
struct ClientUse {
  /// It gets warnings, and with the option "verbose" each request. Any thread may call it.
  Log::Callback on_message = {};
  /// If this is false, DNSSEC is validated on one thread, and the client opens a few milliseconds sooner.
  bool makes_many_lookups = true;
  /// Whether every answer is kept for proof(). The memory for that has no bound.
  bool records_answers = false;
  /// If this is set, the client asks this zone, and trusts its CAs. It must outlive the client.
  const ZoneInMemory* zone = nullptr;
};

/// The DNS records that a client's verdicts rest on, and the URLs, whose content an archive cannot hold.
struct Proof {
  Archive archive;
  std::vector<std::string> urls;
};

/// Owns a resolver, the local files and the caches. Any number of threads may use one client at once, and a process may
/// have several. No exception leaves a client, and it changes nothing that belongs to the whole process. In a forked
/// child, each of its lookups fails at once.
class Client {
 public:
  /// `settings` have the names and values of the options of certdir-lookup(1); client_settings() makes empty ones.
  static std::variant<std::unique_ptr<Client>, Error> open(const Settings& settings,
                                                           const ClientUse& use = {}) noexcept;
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  /// No lookup may still be running.
  ~Client();

  Report look_up(const Request& request) noexcept;
  Report look_up_crls(const CrlRequest& request) noexcept;
  /// Validates the certificate of a CA, with `companions` as its issuers and their CRLs. One that `is_pinned` needs no
  /// path to a trust anchor, but can still be revoked or expired.
  Report judge_ca(const Certificate& ca, const std::vector<Object>& companions, bool is_pinned) noexcept;
  /// Queries this DNS name directly. The objects found need not contain the name; all other checks apply.
  Report look_up_owner(const std::string& name) noexcept;
  /// Judges what one question gives, as a lookup of `identity` would. `request` gives only the kind and the purpose.
  Report look_up_at(const Question& question, const std::optional<Identity>& identity, const Request& request) noexcept;
  /// Validates a certificate from a local file. `companions` are the issuers and CRLs from the same file. If `identity`
  /// is given, the certificate must name it.
  Report judge(const std::string& label, const Certificate& certificate, const std::vector<Object>& companions,
               const std::optional<Identity>& identity = {}) noexcept;

  /// The same for the content of such a file, which must present one certificate. Unless `checks_identity`, the
  /// request's identity is only the label of the report.
  Report verify(ByteView data, const Request& request, bool checks_identity) noexcept;

  /// Returns the answers so far with their DNSSEC proof, if the client records answers.
  std::variant<Proof, Error> proof() noexcept;
  /// Returns a number that rises when the rule for `identity`, that rule's files, the anchors or the stored revocations
  /// change. A verdict holds until its valid_until only while this stays the same. It is nullopt while one of those
  /// cannot be read. Without an identity, it is about the global rule.
  std::optional<std::uint64_t> revision(std::string_view identity = {}) noexcept;
  /// Returns why the client cannot give verdicts now, if the cause is its own. It asks no server.
  std::optional<Error> health() noexcept;
  /// Returns what applies to `identity`, as JSON: the section of --domains, encrypt, dnssec and the time-out.
  std::variant<Json, Error> rule_for(std::string_view identity) noexcept;
  /// Returns the file of --state, or null.
  std::shared_ptr<StateFile> state_file() const noexcept;
  /// Returns the time of the verdicts, if that is not the current time.
  std::optional<Time> time() const noexcept;

 private:
  class State;
  explicit Client(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace certdir

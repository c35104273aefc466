#include "lookup/dns_backend.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "dns/zonefile/trust_anchors.hpp"
#include "lookup/archive/replay.hpp"
#include "lookup/sources/ca_store.hpp"
#include "mapping/name_settings.hpp"
#include "pki/input/input_reader.hpp"
#include "pki/input/input_settings.hpp"

namespace certdir {
namespace {

/// A server whose address cannot be found is skipped like any other that is down, as long as one remains.
std::vector<DnsServer> read_named_servers(const Settings& settings, const Log& log) {
  std::vector<DnsServer> servers;
  std::vector<std::string> not_found;
  for (const std::string& text : settings.values("server")) {
    try {
      append(servers, with_place("--server", [&] { return DnsServer::parse(text); }));
    } catch (const Error& error) {
      if (error.code() != ExitCode::failure) throw;
      not_found.emplace_back(error.what());
    }
  }
  if (servers.empty()) throw remote_failure("{}", join(not_found, ". "));
  for (const std::string& message : not_found) log.warn(message);
  return servers;
}

DnsServers read_servers(const Settings& settings, const Log& log) {
  DnsServers servers = settings.has("server") ? DnsServers{read_named_servers(settings, log)} : DnsServers::of_system();
  const auto differs = [&](const std::string& text) { return has_text(text, "://") != servers.are_encrypted(); };
  if (std::ranges::any_of(settings.values("server"), differs))
    throw input_error(
        "--server: with encrypted and plain servers together, questions could go out in clear text; give one kind");
  servers.ca_pem = read_tls_cas(settings, "server-ca");
  return servers;
}

std::vector<std::string> server_paths(const Settings& settings) {
  if (!settings.has("server")) return {resolv_conf_path};
  if (!has_text(settings.values("server").front(), "://")) return {};
  return settings.has("server-ca") ? settings.values("server-ca") : system_store_paths();
}

Reloading<std::vector<TrustAnchor>> watch_anchors(const Settings& settings, Requirement dnssec) {
  using Anchors = const std::vector<TrustAnchor>;
  if (dnssec == Requirement::off) return {{}, [] { return std::make_shared<Anchors>(); }};
  return {settings.has("trust-anchor") ? settings.values("trust-anchor") : root_key_paths(),
          [&settings] { return std::make_shared<Anchors>(read_dnssec_anchors(settings)); }};
}

}  // namespace

/// The file of --from and the server that replays it. Each member refers to the one before it.
struct DnsBackend::FileReplay {
  FileReplay(SavedDns file, const std::optional<Time>& at)
      : saved(std::move(file)), sets(saved.index()), replay(sets, {saved.time(at)}, MissingRecords::fail) {}

  SavedDns saved;
  RrsetIndex sets;
  Replay replay;
};

DnsBackend::DnsBackend(const Settings& settings, Requirement dnssec, ResolverOptions options)
    : settings_(settings),
      options_(std::move(options)),
      anchors_(watch_anchors(settings, options_.answer_from_memory ? Requirement::off : dnssec)) {
  options_.unsigned_zones = read_zones(settings, "unsigned-zone");
  // With --from no server is queried, even if --server is set, for example by a config file.
  if (const auto path = settings.value("from")) {
    replay_ = std::make_unique<FileReplay>(read_saved_dns(settings, *path, options_.log), options_.at);
    replayed_file_ = replay_->saved.provenance;
    options_.at = replay_->saved.time(options_.at);
    options_.archive = replay_->saved.provenance.file;
    options_.validator_count = 1;
  } else if (!options_.answer_from_memory) {
    servers_.emplace(server_paths(settings), [this, &settings] {
      return std::make_shared<const DnsServers>(read_servers(settings, options_.log));
    });
  }
  resolver();
}

DnsBackend::~DnsBackend() = default;

std::shared_ptr<Resolver> DnsBackend::resolver() {
  const std::shared_ptr<Resolver> resolver = current_resolver();
  return resolver->take_failure() && follow_moved_servers(*resolver) ? current_resolver() : resolver;
}

/// Looks up the names in --server again, every few seconds at most, and returns whether an address has changed. No lock
/// is held meanwhile, so only one lookup waits for the system's resolver.
bool DnsBackend::follow_moved_servers(const Resolver& resolver) {
  constexpr Seconds interval(2);
  const auto now = Deadline::Clock::now();
  auto due = next_server_lookup_.load();
  if (!servers_ || !settings_.has("server") || now < due ||
      !next_server_lookup_.compare_exchange_strong(due, now + interval))
    return false;
  DnsServers servers = resolver.options().servers;
  try {
    servers.list = read_named_servers(settings_, Log());
  } catch (const Error&) {
    return false;  // the old addresses are all that there is
  }
  const auto address = [](const DnsServer& server) { return server.endpoint ? server.endpoint->text() : server.name; };
  if (std::ranges::is_permutation(servers.list, resolver.options().servers.list, {}, address, address)) return false;
  servers_->replace(std::make_shared<const DnsServers>(std::move(servers)));
  return true;
}

/// libunbound counts TTLs on the wall clock alone, so what it has cached would live on for as long as the clock lost.
bool DnsBackend::was_clock_set_back() {
  constexpr Seconds rounding(2);
  const Time boot_time = system_time() - std::chrono::floor<Seconds>(time_since_boot());
  const bool was_set_back = boot_time < latest_boot_time_ - rounding;
  latest_boot_time_ = was_set_back ? boot_time : std::max(latest_boot_time_, boot_time);
  return was_set_back;
}

std::shared_ptr<Resolver> DnsBackend::current_resolver() {
  const std::lock_guard lock(mutex_);
  auto anchors = anchors_.current();
  auto servers = servers_ ? servers_->current() : nullptr;
  if (was_clock_set_back()) resolver_.reset();
  if (resolver_ && anchors == anchors_in_use_ && servers == servers_in_use_ && !resolver_->is_broken())
    return resolver_;
  ResolverOptions options = options_;
  options.anchors = *anchors;
  if (servers) options.servers = *servers;
  if (replay_) options.servers = replay_->replay.servers();
  resolver_.reset();
  resolver_ = std::make_shared<Resolver>(std::move(options));
  anchors_in_use_ = std::move(anchors);
  servers_in_use_ = std::move(servers);
  return resolver_;
}

std::vector<TrustAnchor> read_dnssec_anchors(const Settings& settings) {
  const bool is_of_system = !settings.has("trust-anchor");
  std::vector<TrustAnchor> anchors;
  for (const std::string& path : is_of_system ? std::vector{find_root_key()} : settings.values("trust-anchor")) {
    for (Record& record : read_trust_anchors(path)) anchors.push_back({std::move(record), path, is_of_system});
  }
  return anchors;
}

SavedDns read_saved_dns(const Settings& settings, const std::string& path, const Log& log) {
  const std::vector<Name> zones = read_zones(settings, "zone");
  SavedDns saved = SavedDns::read(path, zones.empty() ? std::nullopt : std::optional(zones[0]));
  for (const std::string& warning : saved.archive.warnings) log.warn(warning);
  return saved;
}

}  // namespace certdir

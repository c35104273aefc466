#include "publisher/hosts/versioned_updates.hpp"

#include <algorithm>
#include <random>

#include "base/containers.hpp"
#include "dns/cert_rdata.hpp"
#include "publisher/sync/zone_host.hpp"

namespace certdir {
namespace {

/// The record has a private format, named by a URI (RFC 4398 section 2.1), so every client passes over it.
Bytes new_version_rdata() {
  std::random_device random;
  const std::string payload =
      fmt::format("urn:uuid:5b0f6a0e-7c1d-4f39-9d55-3a8e2c41b7d6{}{:08x}{:08x}", '\0', random(), random());
  return CertRdata{CertType::uri, 0, 0, as_bytes(payload)}.encode();
}

}  // namespace

VersionedUpdates::VersionedUpdates(ZoneServer& server, const ZoneContents& zone, std::uint32_t ttl)
    : server_(server),
      owner_(version_name(zone.apex())),
      ttl_(ttl),
      version_(zone.version()),
      writes_version_(!version_.empty()) {}

std::size_t VersionedUpdates::room() const {
  constexpr std::size_t records = 3, data_bytes = 80;
  return server_.max_update_bytes() - records * (Record{owner_}.wire_size() + data_bytes);
}

bool VersionedUpdates::send(std::vector<Record> prerequisites, std::vector<Record> updates) {
  if (version_.empty()) prerequisites.push_back(empty_record(owner_, RrType::cert, RrClass::none));
  for (const Record& record : version_) prerequisites.push_back(must_exist(record));
  if (writes_version_ ? send_with_new_version(prerequisites, std::move(updates))
                      : server_.update(std::move(prerequisites), std::move(updates)))
    return true;
  if (!std::ranges::is_permutation(server_.query({owner_, RrType::cert}), version_, {}, &Record::rdata, &Record::rdata))
    throw Overtaken(refusal("someone else changed the zone after it was read, and that was not overwritten"));
  return false;
}

bool VersionedUpdates::send_with_new_version(const std::vector<Record>& prerequisites, std::vector<Record> updates) {
  const Record next{owner_, RrType::cert, ttl_, new_version_rdata()};
  std::vector<Record> all = updates;
  append(all, {empty_record(owner_, RrType::cert, RrClass::any), next});
  try {
    if (!server_.update(prerequisites, std::move(all))) return false;
    version_ = {next};
    return true;
  } catch (const Error& error) {
    if (error.code() != ExitCode::refused) throw;
  }
  const bool is_applied = server_.update(prerequisites, std::move(updates));
  is_forbidden_ = true;
  writes_version_ = false;
  return is_applied;
}

std::vector<std::string> VersionedUpdates::warnings() const {
  if (!is_forbidden_) return {};
  return {
      fmt::format("the key may not update the CERT record at {}, so an overlapping run could undo this one; allow that",
                  owner_.text())};
}

}  // namespace certdir

#include "publisher/hosts/api_host.hpp"

#include <algorithm>

#include "base/files/file_lock.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

/// Records of other types may change freely, as long as none of them keeps ours from being served.
bool is_same_in(const Name& name, const ZoneContents& planned, const ZoneContents& current) {
  const auto relevant = [](ZoneContents::Node node) {
    std::erase_if(node, [](const Record& r) {
      return !holds_certificates(r.type) && r.type != RrType::cname && r.type != RrType::ns;
    });
    return node;
  };
  return std::ranges::is_permutation(relevant(planned.at(name)), relevant(current.at(name)));
}

void check_aliases_are_served(const ZoneUpdate& update, const ZoneContents& current) {
  for (const Change& change : update.changes) {
    const auto is_alias = [&](const Record& record) { return same_data(record, *change.after[0]); };
    if (change.makes_alias() && std::ranges::none_of(current.at(change.owner), is_alias))
      throw refusal("the provider took the alias at {} and does not list it; leave out --alias", change.owner.text());
  }
}

}  // namespace

void ApiHost::check_other_names(const ZoneContents& planned, const ZoneContents& current) const {
  for (const auto& [name, node] : current.nodes()) {
    const bool may_revoke = is_in_issuer_index(name) || std::ranges::any_of(node, is_openpgp_record);
    if (may_revoke && !changed_names_.contains(name) && !is_same_in(name, planned, current))
      throw Overtaken(refusal("someone else changed {} after the zone was read", name.text()));
  }
}

void ApiHost::check_unchanged(std::span<const Change> changes, const ZoneContents& planned,
                              const ZoneContents& current) {
  for (const Change& change : changes) {
    if (!is_same_in(change.owner, planned, current) ||
        (change.makes_alias() && current.at(change.owner).size() != change.before.size()))
      throw Overtaken(refusal("someone else changed {} after the zone was read, and that was not overwritten",
                              change.owner.text()));
  }
}

AppliedUpdate ApiHost::apply(const ZoneUpdate& update, const ZoneContents& zone) {
  const Progress progress(observer(), "updating");
  std::size_t done = 0, requests = 0;
  const Descriptor lock =
      update.changes.empty() ? Descriptor() : lock_path(lock_file_, Deadline(std::chrono::minutes(10)));
  try {
    if (!update.changes.empty()) {
      const ZoneContents current = read();
      check_unchanged(update.changes, zone, current);
      check_other_names(zone, current);
    }
    for (; done < update.changes.size(); ++requests) {
      std::size_t end = done + 1;
      for (double weight = weight_of(update.changes[done]); end < update.changes.size(); ++end) {
        weight += weight_of(update.changes[end]);
        if (weight > 1) break;
      }
      const std::span<const Change> batch = std::span(update.changes).subspan(done, end - done);
      send(batch, update.ttl, zone);
      for (const Change& change : batch) changed_names_.insert(change.owner);
      progress.advance(batch.size());
      count_changes(batch.size());
      done = end;
    }
    if (std::ranges::any_of(update.changes, &Change::makes_alias)) check_aliases_are_served(update, read());
  } catch (...) {
    throw_interrupted(done, update);
  }
  return {counted(requests, "request")};
}

}  // namespace certdir

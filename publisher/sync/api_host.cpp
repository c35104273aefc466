#include "publisher/sync/api_host.hpp"

#include <algorithm>

#include "base/file_lock.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"

namespace certdir {

void ApiHost::check_unchanged(std::span<const Change> changes, const ZoneContents& planned,
                              const ZoneContents& current) {
  // Records of other types may change freely, as long as none of them keeps ours from being served.
  const auto relevant = [](ZoneContents::Node node) {
    std::erase_if(node, [](const Record& r) {
      return !holds_certificates(r.type) && r.type != RrType::cname && r.type != RrType::ns;
    });
    return node;
  };
  for (const Change& change : changes) {
    const bool is_alias = !change.after.empty() && change.after[0]->type == RrType::cname;
    if (!std::ranges::is_permutation(relevant(planned.at(change.owner)), relevant(current.at(change.owner))) ||
        (is_alias && current.at(change.owner).size() != change.before.size()))
      throw Overtaken(refusal("someone else changed {} after the zone was read, and that was not overwritten",
                              change.owner.text()));
  }
}

AppliedPlan ApiHost::apply(const Plan& plan, const ZoneContents& zone) {
  const Progress progress(observer(), "updating");
  std::size_t done = 0, requests = 0;
  const Descriptor lock =
      plan.changes.empty() ? Descriptor() : lock_path(lock_file_, Deadline(std::chrono::minutes(10)));
  try {
    if (!plan.changes.empty()) check_unchanged(plan.changes, zone, read());
    for (; done < plan.changes.size(); ++requests) {
      std::size_t end = done + 1;
      for (double weight = weight_of(plan.changes[done]); end < plan.changes.size(); ++end) {
        weight += weight_of(plan.changes[end]);
        if (weight > 1) break;
      }
      const std::span<const Change> batch = std::span(plan.changes).subspan(done, end - done);
      send(batch, plan.ttl, zone);
      progress.advance(batch.size());
      count_changes(batch.size());
      done = end;
    }
  } catch (...) {
    throw_interrupted(done, plan);
  }
  return {counted(requests, "request")};
}

}  // namespace certdir

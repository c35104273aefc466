#include "publisher/zone/zone_contents.hpp"

#include <algorithm>

#include "mapping/owner_names.hpp"

namespace certdir {

SignaturePeriod SignaturePeriod::of(const Record& signature) {
  const SignatureInfo fields = SignatureInfo::decode(signature.rdata);
  return {signature.owner, fields.covered, fields.inception, fields.expiration};
}

void ZoneContents::add(Record record) {
  uses_nsec_ = uses_nsec_ || record.type == RrType::nsec;
  is_signed_ = is_signed_ || record.type == RrType::rrsig;
  // A host's API gives only the type of most records.
  if (record.type == RrType::rrsig && !record.rdata.empty()) signatures_.push_back(SignaturePeriod::of(record));
  if (is_signer_generated(record.type)) return;
  if (record.type == RrType::cert && record.owner.first_label().starts_with('_') && record.owner == version_name(apex_))
    return version_.push_back(std::move(record));
  has_wildcard_ = has_wildcard_ || record.owner.is_wildcard();
  has_cut_ = has_cut_ || record.type == RrType::dname || (record.type == RrType::ns && record.owner != apex_);
  if (!holds_certificates(record.type)) {
    for (Name name = record.owner; in_other_use_.insert(name).second;) name = name.parent();
  }
  Node& node = nodes_[record.owner];
  const auto is_same = [&](const Record& other) { return other.type == record.type && other.rdata == record.rdata; };
  if (std::ranges::none_of(node, is_same)) node.push_back(std::move(record));
}

const ZoneContents::Node& ZoneContents::at(const Name& name) const {
  static const Node none;
  const auto node = nodes_.find(name);
  return node != nodes_.end() ? node->second : none;
}

const ZoneContents::Node& ZoneContents::served_at(const Name& name) const {
  const Node* node = &at(name);
  for (int hop = 0; hop < max_alias_hops && !node->empty() && node->front().type == RrType::cname; ++hop)
    node = &at(node->front().target());
  return *node;
}

bool ZoneContents::has(const Name& name, RrType type) const {
  return std::ranges::count(at(name), type, &Record::type) > 0;
}

std::vector<const Name*> ZoneContents::sorted_names() const {
  std::vector<std::pair<std::string, const Name*>> keyed;
  keyed.reserve(nodes_.size());
  for (const auto& [name, node] : nodes_) keyed.emplace_back(name.sort_key(), &name);
  std::sort(keyed.begin(), keyed.end());
  std::vector<const Name*> names;
  names.reserve(keyed.size());
  for (const auto& [key, name] : keyed) names.push_back(name);
  return names;
}

std::optional<Record> ZoneContents::cut_above(const Name& name) const {
  if (!has_cut_) return std::nullopt;
  for (const Name& above : name.ancestry()) {
    for (const Record& record : at(above)) {
      if ((record.type == RrType::ns && above != apex_) || (record.type == RrType::dname && above != name))
        return record;
    }
    if (above == apex_) break;
  }
  return std::nullopt;
}

std::optional<HiddenWildcard> ZoneContents::wildcard_hidden_by(const Name& name) const {
  if (!has_wildcard_) return std::nullopt;
  for (const Name& above : name.ancestry()) {
    // Nobody looks up a host under an underscore label such as _ca, so hiding a wildcard there does no harm.
    if (above == apex_ || above.is_root() || above.is_wildcard() || above.first_label().starts_with('_') ||
        in_other_use_.contains(above))
      break;
    const Name wildcard = above.parent().child("*");
    const auto is_lost = [](const Record& record) { return !holds_certificates(record.type); };
    if (std::ranges::any_of(at(wildcard), is_lost)) return HiddenWildcard{wildcard, above};
  }
  return std::nullopt;
}

bool ZoneContents::is_alias_for_certificates(const Name& name) const {
  const Node& target = served_at(name);
  return has(name, RrType::cname) && !target.empty() &&
         std::ranges::all_of(target, [](const Record& other) { return other.type == RrType::cert; });
}

}  // namespace certdir

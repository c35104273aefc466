#include "publisher/directory.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_set>

#include "base/files/input_file.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/zonefile/record_text.hpp"

namespace certdir {
namespace {

bool same_set(const Entry& a, const Entry& b) { return a.item->type == b.item->type && a.owner == b.owner; }

std::vector<RecordSet> grouped_by(RecordSet entries, bool (*belong_together)(const Entry&, const Entry&)) {
  std::vector<RecordSet> sets;
  for (std::size_t begin = 0, end = 0; begin < entries.size(); begin = end) {
    while (end < entries.size() && belong_together(entries[begin], entries[end])) ++end;
    sets.push_back(entries.subspan(begin, end - begin));
  }
  return sets;
}

/// Returns the size of the RDATA of all the records.
std::size_t total_size(RecordSet set) {
  return std::accumulate(set.begin(), set.end(), std::size_t{0},
                         [](std::size_t sum, const Entry& entry) { return sum + entry.item->rdata.size(); });
}

std::size_t total_characters(RecordSet set) {
  std::size_t characters = 0;
  for (const Entry& entry : set) characters += format_rdata(entry.item->type, entry.item->rdata).size();
  return characters;
}

std::string identifying_details(const Object& object) {
  constexpr std::size_t digits = 12;
  if (kind_of(object) == Kind::openpgp) return "";
  const auto* crl = std::get_if<Crl>(&object);
  const std::string first =
      crl == nullptr ? "serial " + std::get<Certificate>(object).serial()
                     : fmt::format("{} {}", grouped(crl->entry_count()), crl->entry_count() == 1 ? "entry" : "entries");
  return fmt::format(", {}, fingerprint {}", first, fingerprint_of(object).hex().substr(0, digits));
}

}  // namespace

bool PublishOptions::is_below_base_url(const std::string& url) const {
  return web && url.starts_with(web->base_url.ends_with('/') ? web->base_url : web->base_url + "/");
}

std::vector<CheckedKey> PublishOptions::verify_keys(const std::vector<PgpKey>& keys) const {
  return key_verifier ? key_verifier(keys) : certdir::verify_keys(keys, now, Deadline(zone_keys_time), jobs);
}

double share_of_name(RecordSet set, const HostLimits& host) {
  const auto share = [](std::size_t part, std::size_t whole) {
    return static_cast<double>(part) / static_cast<double>(whole);
  };
  return std::max(share(total_size(set), limits::bytes_at_name),
                  host.characters_at_name ? share(total_characters(set), *host.characters_at_name) : 0);
}

std::optional<std::string> excess_size(RecordSet set, const HostLimits& host) {
  if (total_size(set) > limits::bytes_at_name)
    return fmt::format("{} bytes, and a DNS name holds {}", grouped(total_size(set)), grouped(limits::bytes_at_name));
  if (!host.characters_at_name) return std::nullopt;
  const std::size_t characters = total_characters(set);
  if (characters <= *host.characters_at_name) return std::nullopt;
  return fmt::format("{} characters, and {} takes {} at a name", grouped(characters), host.host,
                     grouped(*host.characters_at_name));
}

void Directory::sort() {
  // Compute each name's sort key once, which is cheaper than comparing names label by label.
  std::vector<std::pair<std::string, std::size_t>> order;
  order.reserve(entries.size());
  for (const Entry& entry : entries) order.emplace_back(entry.owner.sort_key(), order.size());
  std::sort(order.begin(), order.end(), [this](const auto& a, const auto& b) {
    if (const int by_name = a.first.compare(b.first); by_name != 0) return by_name < 0;
    const RecordData& x = *entries[a.second].item;
    const RecordData& y = *entries[b.second].item;
    return std::tuple(x.type, as_text(x.rdata), a.second) < std::tuple(y.type, as_text(y.rdata), b.second);
  });
  std::vector<Entry> sorted;
  sorted.reserve(entries.size());
  for (const auto& [key, position] : order) {
    Entry& entry = entries[position];
    const bool repeat =
        !sorted.empty() && same_set(sorted.back(), entry) && sorted.back().item->rdata == entry.item->rdata;
    if (!repeat) sorted.push_back(std::move(entry));
  }
  entries = std::move(sorted);
}

std::vector<const RecordData*> Directory::items_in_use() const {
  std::unordered_set<const RecordData*> seen;
  std::vector<const RecordData*> found;
  for (const Entry& entry : entries) {
    if (seen.insert(entry.item).second) found.push_back(entry.item);
  }
  return found;
}

std::vector<RecordSet> Directory::record_sets() const { return grouped_by(entries, same_set); }

std::vector<RecordSet> Directory::entries_by_name() const {
  return grouped_by(entries, [](const Entry& a, const Entry& b) { return a.owner == b.owner; });
}

bool is_written(const WebFile& file, const std::string& root) {
  const std::string path = root + "/" + file.name;
  return path_exists(path) && read_file(path, limits::crl_bytes) == as_text(file.content);
}

void write_web_files(const std::vector<WebFile>& files, const std::string& root) {
  if (!files.empty()) make_folders(root);
  for (const WebFile& file : files) {
    if (!is_written(file, root)) write_file(root + "/" + file.name, as_text(file.content));
  }
}

std::string describe_with_expiry(const Object& object, const std::optional<Time>& expiry, Detail detail) {
  constexpr std::size_t longest = 300;  // some zone parsers limit the length of a comment
  std::string text = describe(object);
  if (text.size() > longest) text = printable(std::string_view(text).substr(0, longest)) + "...";
  if (expiry)
    text +=
        kind_of(object) == Kind::crl ? ", next update " + format_time(*expiry) : ", expires " + format_date(*expiry);
  return detail == Detail::brief ? text : text + identifying_details(object);
}

}  // namespace certdir

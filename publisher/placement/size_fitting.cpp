#include "publisher/placement/size_fitting.hpp"

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "base/text.hpp"
#include "dns/cert_rdata.hpp"
#include "publisher/zone/snapshot.hpp"

namespace certdir {
namespace {

/// Returns whether the record holds an object of the input, which could go by URL instead. A revocation without its key
/// never does, because an IPGP record stands for a key.
bool is_inline(const RecordData& item) {
  if (item.is_kept) return false;
  const CertType type = CertRdata::decode(item.rdata).type;
  return type == CertType::pkix ||
         (type == CertType::pgp && !first_if<PgpRevocation>(inspect({{}, item.type, 0, item.rdata}).payload.objects));
}

class SizeLimiter {
 public:
  SizeLimiter(Directory& directory, const PublishOptions& options,
              const std::unordered_set<Name>& names_without_cert_fallback, PublishReport& report)
      : directory_(directory),
        report_(report),
        options_(options),
        names_without_cert_fallback_(names_without_cert_fallback) {}

  Misfits run() {
    for (const RecordSet set : directory_.record_sets()) {
      const std::span<Entry> entries = directory_.mutable_entries(set);
      const std::size_t objections = misfits_.objections.size();
      if (set[0].item->type == RrType::cert ? fit(entries) : fits_as_it_is(set)) {
        warn_if_crl_nears_limit(set);
        continue;
      }
      if (misfits_.objections.size() > objections)
        misfits_.entries.insert(misfits_.entries.end(), set.begin(), set.end());
      for (Entry& entry : entries) entry.item = nullptr;
    }
    std::erase_if(directory_.entries, [](const Entry& entry) { return entry.item == nullptr; });
    if (!by_url_.empty()) directory_.sort();
    return std::move(misfits_);
  }

 private:
  void object(const Name& owner, std::string message) {
    misfits_.objections.push_back({Check::limits, owner, std::move(message)});
  }

  bool can_publish_by_url(const Entry& entry) const {
    const bool readable = options_.profile != Profile::direct || entry.rule == Rule::issuer_index;
    return options_.web && readable && is_inline(*entry.item);
  }

  std::string_view suggested_fix(const Entry& entry) const {
    if (!options_.web && is_subordinates_name(entry.owner))
      return "publish by URL with --base-url and --web-root, or leave --subordinates out";
    if (!options_.web) return "publish by URL with --base-url and --web-root";
    return is_inline(*entry.item) ? "Direct's clients cannot follow a URL, so publish less there"
                                  : "shorten --base-url, or raise --max-size";
  }

  void publish_by_url(Entry& entry) {
    const auto [known, is_new] = by_url_.emplace(entry.item, nullptr);
    if (is_new) {
      const RecordData& item = *entry.item;
      IndirectForm form = indirect_form(item.rdata, item.kind, options_.web.value().base_url,
                                        item.crl ? CrlScopeHint::of(*item.crl) : std::nullopt);
      directory_.files.push_back({std::move(form.file_name), std::move(form.content)});
      known->second = &directory_.items->emplace_back(RecordData{RrType::cert, item.kind, std::move(form.rdata),
                                                                 item.description + ", by URL", item.place, item.crl,
                                                                 item.is_issuer, false, item.has_key_revocation});
    }
    entry.item = known->second;
  }

  std::size_t largest_rdata(const Entry& entry) const {
    return std::min(options_.max_size, options_.host.largest_rdata(entry.owner, entry.item->type));
  }

  std::string record_excess(const Entry& entry) const {
    const HostLimits& host = options_.host;
    const std::size_t size = entry.item->rdata.size(), largest = largest_rdata(entry);
    if (largest < host.largest_rdata(entry.owner, entry.item->type))
      return fmt::format("the record is {} bytes and --max-size is {}", grouped(size), grouped(largest));
    const std::size_t header = host.record_bytes ? *host.record_bytes - largest : 0;
    return fmt::format("the record is {} bytes and {} holds {}", grouped(size + header), host.host,
                       grouped(largest + header));
  }

  /// A CRL only grows, and on the day that it no longer fits, revocations stop going out.
  void warn_if_crl_nears_limit(RecordSet set) {
    constexpr double warning_share = 0.75;
    const Entry* largest = nullptr;
    for (const Entry& entry : set) {
      if (!entry.item->crl || !entry.serves_revocation()) continue;
      if (largest == nullptr || entry.item->rdata.size() > largest->item->rdata.size()) largest = &entry;
    }
    if (largest == nullptr || options_.web) return;
    double share = static_cast<double>(largest->item->rdata.size()) / static_cast<double>(largest_rdata(*largest));
    // Partitions that fill the issuer index move to the names below it.
    const auto partition_of = [this](const Entry& entry) {
      return entry.item->crl && indexed_zone(entry.owner) ? partition_name(*entry.item->crl, options_.zone)
                                                          : std::nullopt;
    };
    std::vector<Entry> together(set.begin(), set.end());
    if (const auto partition = partition_of(*largest))
      std::erase_if(together, [&](const Entry& entry) { return partition_of(entry) != partition; });
    share = std::max(share, share_of_name(together, options_.host));
    if (share <= warning_share) return;
    report_.warnings.push_back(
        fmt::format("{}: with the {}, {} is {:.0f}% full, which is over three quarters of the limit; give --base-url "
                    "and --web-root "
                    "before the CRL is too large",
                    largest->item->place, describe(largest->item->crl.value()), largest->owner.text(), share * 100));
  }

  bool fit_record(Entry& entry) {
    const bool too_large = entry.item->rdata.size() > largest_rdata(entry) && !entry.item->is_kept;
    if (can_publish_by_url(entry) && (too_large || options_.web.value().always)) {
      publish_by_url(entry);
      return true;
    }
    if (too_large) {
      object(entry.owner, fmt::format("{}: {}: {}; {}", entry.item->place, entry.item->description,
                                      record_excess(entry), suggested_fix(entry)));
    }
    return !too_large;
  }

  bool fit(std::span<Entry> set) {
    if (set.size() > limits::records_at_name) {
      object(set[0].owner,
             fmt::format("{} would hold {} records, among them {}, and a DNS name holds {}; {}", set[0].owner.text(),
                         grouped(set.size()), set[0].item->place, limits::records_at_name,
                         is_subordinates_name(set[0].owner)
                             ? "leave --subordinates out, and give certdir crls these CAs with --ca"
                             : "give the objects names of their own, or publish fewer"));
      return false;
    }
    bool all_fit = true;
    for (Entry& entry : set) all_fit = fit_record(entry) && all_fit;
    while (const auto excess = all_fit ? excess_size(set, options_.host) : std::nullopt) {
      Entry& largest = *std::ranges::max_element(
          set, {}, [](const Entry& entry) { return std::pair(!entry.item->is_kept, entry.item->rdata.size()); });
      if (!can_publish_by_url(largest)) {
        object(set[0].owner, fmt::format("{} would hold {}; the most is from {}; {}", largest.owner.text(), *excess,
                                         largest.item->place, suggested_fix(largest)));
        return false;
      }
      publish_by_url(largest);
    }
    return all_fit;
  }

  /// OPENPGPKEY and SMIMEA records cannot refer to a URL. Leaving them out is no error as long as they only supplement
  /// CERT records.
  bool fits_as_it_is(RecordSet set) {
    std::optional<std::string> excess = excess_size(set, options_.host);
    if (set.size() > limits::records_at_name)
      excess = fmt::format("{} records, and a DNS name holds {}", set.size(), limits::records_at_name);
    for (const Entry& entry : set) {
      if (entry.item->rdata.size() > largest_rdata(entry)) excess = record_excess(entry);
    }
    if (!excess) return true;
    const RecordData& item = *set[0].item;
    const std::string what =
        fmt::format("{}: {} for {}: {}", item.place, type_name(item.type), item.description, *excess);
    if (options_.publishes(RrType::cert) && !names_without_cert_fallback_.contains(set[0].owner)) {
      report_.omit(Omission::too_large, what);
      misfits_.supplements.push_back(set[0].owner);
    } else {
      object(set[0].owner, fmt::format("{}; this type cannot go by URL, so make the object smaller", what));
    }
    return false;
  }

  Directory& directory_;
  PublishReport& report_;
  const PublishOptions& options_;
  const std::unordered_set<Name>& names_without_cert_fallback_;
  std::unordered_map<const RecordData*, const RecordData*> by_url_;
  Misfits misfits_;
};

}  // namespace

Misfits fit_to_limits(Directory& directory, const PublishOptions& options,
                      const std::unordered_set<Name>& names_without_cert_fallback, PublishReport& report) {
  return SizeLimiter(directory, options, names_without_cert_fallback, report).run();
}

}  // namespace certdir

#include "audit/outside_view.hpp"

#include <algorithm>

#include "dns/host_name.hpp"

namespace certdir {

OutsideView::OutsideView(Settings settings, Milliseconds timeout)
    : settings_(std::move(settings)),
      timeout_(timeout),
      dns_(settings_, Requirement::attempt,
           {.at = read_time(settings_),
            .timeout = timeout,
            .advice_if_bogus =
                "check the zone's DS record and its signer, and that --resolver passes DNSSEC records on"}),
      resolver_(dns_.resolver()) {
  const auto find_host = [this](const std::string& host, const Deadline& deadline) {
    return resolver_->addresses_of(parse_host_name(host), deadline);
  };
  web_ = {{settings_.has("allow-private-urls")}, "", find_host, settings_.has("server")};
}

bool OutsideView::is_declared_unsigned(const Name& zone) const {
  return std::ranges::any_of(resolver_->options().unsigned_zones,
                             [&](const Name& above) { return zone.is_within(above); });
}

std::unique_ptr<Resolver> OutsideView::validator_of(DnsServer server, const Name& zone,
                                                    const std::vector<Record>& ds_records) const {
  ResolverOptions options = resolver_->options();
  options.servers = {{std::move(server)}};
  options.advice_if_bogus = "have it transfer the signed zone";
  options.validator_count = 1;
  // The server cannot be expected to have the keys of any other zone.
  std::erase_if(options.anchors, [&](const TrustAnchor& anchor) { return anchor.record.owner != zone; });
  for (const Record& ds : ds_records) options.anchors.push_back({ds, "the parent zone"});
  return std::make_unique<Resolver>(std::move(options));
}

}  // namespace certdir

#include "pki/x509/distribution_point.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"

namespace certdir {

PointName PointName::of_uri(std::string_view uri) {
  // RFC 5280 section 7.4: the scheme and the host compare without case, and percent-encoding makes no difference.
  const std::size_t slashes = uri.find("://");
  const std::size_t path = slashes == std::string_view::npos ? 0 : std::min(uri.find('/', slashes + 3), uri.size());
  return {std::nullopt, "URI:" + to_lower(uri.substr(0, path)) + percent_decode(uri.substr(path))};
}

std::vector<std::string> locations_of(const std::vector<DistributionPoint>& points) {
  std::vector<std::string> locations;
  for (const DistributionPoint& point : points) {
    add_each_once(locations, point.urls);
    if (!point.urls.empty()) continue;
    for (const PointName& name : point.names) {
      if (name.directory_name) add_once(locations, name.directory_name->text());
    }
  }
  return locations;
}

}  // namespace certdir

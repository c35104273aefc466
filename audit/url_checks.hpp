// Fetches the URLs in a zone's records.
#pragma once

#include <span>
#include <vector>

#include "audit/finding.hpp"
#include "audit/outside_view.hpp"
#include "publisher/zone/inventory.hpp"

namespace certdir {

/// Each http or https URL is fetched once. One that fails, or gives other content than its record states, is a finding.
Downloads fetch_record_urls(std::span<const Record* const> records, const OutsideView& view,
                            std::vector<Finding>& findings);

}  // namespace certdir

#include "publisher/sync/change.hpp"

#include "base/text.hpp"

namespace certdir {

bool same_data(const Record& record, const RecordData& item) {
  if (record.type != item.type) return false;
  return record.type == RrType::cname ? equal_ignoring_case(as_text(record.rdata), as_text(item.rdata))
                                      : record.rdata == item.rdata;
}

std::string lowered_ttl_warning(std::uint32_t asked, std::uint32_t served) {
  return fmt::format(
      "the zone has the TTL {} where --ttl is {}. BIND lowers TTLs to the max-zone-ttl of its dnssec-policy, and then "
      "every run sends all records again; raise that, or give --ttl {}",
      served, asked, served);
}

}  // namespace certdir

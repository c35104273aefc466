#include "publisher/sync/change.hpp"

#include "base/text.hpp"

namespace certdir {

bool same_data(const Record& record, const RecordData& item) {
  if (record.type != item.type) return false;
  return record.type == RrType::cname ? equal_ignoring_case(as_text(record.rdata), as_text(item.rdata))
                                      : record.rdata == item.rdata;
}

}  // namespace certdir

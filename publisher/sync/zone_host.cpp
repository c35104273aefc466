#include "publisher/sync/zone_host.hpp"

#include "base/text.hpp"

namespace certdir {

Error interrupted(const Error& error, std::size_t done, const Plan& plan) {
  return {error.code(), fmt::format("{}. {} of {} confirmed; the next run takes up the rest", error.what(),
                                    grouped(done), counted(plan.changes.size(), "change"))};
}

}  // namespace certdir

#include "publisher/sync/zone_host.hpp"

#include "base/text.hpp"

namespace certdir {

void throw_interrupted(std::size_t done, const ZoneUpdate& update) {
  const Error cause = current_error();
  const Error error(cause.code(), fmt::format("{}. {} of {} confirmed; the next run takes up the rest", cause.what(),
                                              grouped(done), counted(update.changes.size(), "change")));
  try {
    throw;
  } catch (const Overtaken&) {
    throw Overtaken(error);
  } catch (...) {
    throw Error(error);
  }
}

}  // namespace certdir

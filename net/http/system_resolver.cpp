#include "net/http/system_resolver.hpp"

#include <future>
#include <thread>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/system/threads.hpp"
#include "base/unicode.hpp"
#include "net/endpoint.hpp"

namespace certdir {

std::vector<IpAddress> resolve_with_system(const std::string& host, const Deadline& deadline) {
  std::packaged_task<std::vector<Endpoint>()> task([host] { return ask_system_resolver(host, 0); });
  std::future<std::vector<Endpoint>> endpoints = task.get_future();
  std::thread thread = start_thread(std::move(task));
  bool has_ended = false;
  do {
    has_ended = endpoints.wait_for(deadline.until_next_check()) == std::future_status::ready;
  } while (!has_ended && !deadline.passed() && !deadline.is_cancelled());
  has_ended ? thread.join() : thread.detach();
  deadline.check_not_cancelled();
  if (!has_ended) throw remote_failure("timed out: {} was not resolved within {}", excerpt(host), deadline.describe());
  std::vector<IpAddress> addresses;
  with_place(fmt::format("cannot resolve {}", excerpt(host)), [&] {
    for (const Endpoint& endpoint : endpoints.get()) add_once(addresses, endpoint.address);
  });
  return addresses;
}

}  // namespace certdir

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
  const bool has_ended = endpoints.wait_until(deadline.end()) == std::future_status::ready;
  has_ended ? thread.join() : thread.detach();
  if (!has_ended) throw remote_failure("timed out: {} was not resolved within {}", excerpt(host), deadline.describe());
  std::vector<IpAddress> addresses;
  with_place(fmt::format("cannot resolve {}", excerpt(host)), [&] {
    for (const Endpoint& endpoint : endpoints.get()) add_once(addresses, endpoint.address);
  });
  return addresses;
}

}  // namespace certdir

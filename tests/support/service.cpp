#include "tests/support/service.hpp"

#include <sys/socket.h>

#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"

namespace certdir::test {

Service::Service(const Strings& options) {
  const Strings listeners =
      contains(options, "--listen") ? Strings() : Strings{"--listen", ldap_url(), "--listen", url("")};
  process_.emplace(Strings{program_folder() + "/certdir", "serve"} + listeners + options);
  REQUIRE(eventually([&] { return has_text(log(), "listening on") || !process_->running(); }));
  REQUIRE_MESSAGE(process_->running(), log());
}

Run Service::search(const Strings& arguments) const {
  return run(Strings{"env", "LDAPNOINIT=1", "ldapsearch", "-x", "-LLL", "-o", "ldif-wrap=no", "-H", ldap_url()} +
             arguments);
}

Run Service::fetch(const std::string& target, const Strings& curl_options) const {
  Run result = run(Strings{"curl", "-s", "--noproxy", "*", "-w", "%{stderr}%{http_code}", url(target)} + curl_options);
  result.code = std::stoi(result.err);
  result.err = result.out;
  return result;
}

long Service::metric(const std::string& part) const {
  long sum = 0;
  for (const std::string& line : lines_of(lines_without(lines_with(fetch("/metrics").out, part), "#")))
    sum += std::stol(line.substr(line.rfind(' ')));
  return sum;
}

Strings certificates_in(const Run& search) {
  Strings values;
  for (const std::string& line : lines_of(lines_with(search.out, "userCertificate;binary:: ")))
    values.emplace_back(words(line).at(1));
  return values;
}

std::string read_to_end(int socket) {
  std::string all;
  std::array<char, 4096> buffer{};
  for (ssize_t size = 0; (size = recv(socket, buffer.data(), buffer.size(), 0)) > 0;) all.append(buffer.data(), size);
  return all;
}

}  // namespace certdir::test

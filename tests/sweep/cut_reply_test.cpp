// Cuts each server's replies off at each stage. That must never pass for an answer.
#include <set>

#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/sweep/world.hpp"

namespace certdir::test::cut_reply_test {
namespace {

/// Returns how many bytes to let through. Headers and handshakes are at the start, so more of the cuts are there.
std::set<std::size_t> cuts_of(std::size_t length) {
  std::set<std::size_t> cuts;
  for (const std::size_t last : {std::min<std::size_t>(length, 250), length}) {
    for (const std::size_t position : sample_up_to(last, 9)) cuts.insert(position - 1);
  }
  return cuts;
}

/// Returns whether the cut made the lookup fail.
bool check_cut(const World& world, const Scenario& scenario, CuttingProxy& proxy, std::size_t cut) {
  const std::string policy = has_text(scenario.verdict, "unknown") ? "try" : "require";
  Gateway gateway(world.batch_options(scenario) + Strings{"--revocation", policy}, world.launcher());
  proxy.cut_after(cut);
  const Run first = gateway.ask(fmt::format(R"({{"identity": "{}", "timeout": 0.5}})", scenario.identity));
  INFO("cut after ", cut, " bytes: ", first.out.substr(0, 1500));
  const bool has_failed = verdict_of(first, 0) != scenario.verdict;
  if (has_failed) {
    CHECK(first.json("/status") == "error");
    CHECK(first.json("/retry") == "true");
  }
  // A server's failure is remembered for some seconds, but not for a lookup with another time limit.
  proxy.cut_after(CuttingProxy::whole);
  CHECK(verdict_of(gateway.ask(scenario.identity), 0) == scenario.verdict);
  CHECK(gateway.close().code <= 5);
  return has_failed;
}

}  // namespace

TEST_CASE("a reply that is cut off gives the same verdict or a failure, and the next lookup is right") {
  World world;
  for (const Scenario& scenario : world.scenarios()) {
    INFO(scenario.identity, " ", join(scenario.options, " "));
    for (CuttingProxy* proxy : scenario.proxies) {
      proxy->take_longest_reply();
      CHECK_FALSE(check_cut(world, scenario, *proxy, CuttingProxy::whole));
      std::size_t failures = 0;
      for (const std::size_t cut : cuts_of(proxy->take_longest_reply()))
        failures += check_cut(world, scenario, *proxy, cut) ? 1 : 0;
      CHECK(failures > 0);
    }
  }
}

TEST_CASE("a zone transfer that is cut off lets sync pass no guard") {
  const GuardedZone guarded;
  CuttingProxy proxy(guarded.zone.server().port());
  for (const std::string& input : guarded.older_inputs) {
    const auto sync = [&] { return certdir(guarded.zone.sync_arguments(proxy.address()) + Strings{"--apply"}, input); };
    proxy.cut_after(CuttingProxy::whole);
    CHECK(sync() == 3);
    for (const std::size_t cut : cuts_of(proxy.take_longest_reply())) {
      proxy.cut_after(cut);
      CHECK_MESSAGE(sync() == 5, "cut after ", cut, " bytes");
    }
    CHECK(guarded.zone.contents() == guarded.contents);
  }
}

}  // namespace certdir::test::cut_reply_test

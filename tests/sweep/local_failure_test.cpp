// Makes each call for a resource fail in turn. The result must be the same, or else a failure that is worth a retry.
#include "base/text.hpp"
#include "tests/sweep/world.hpp"

namespace certdir::test::local_failure_test {
namespace {

struct Fault {
  std::string program, kind;
  /// Where a run makes more such calls than this, a sample of them is taken.
  std::size_t most;
};

const std::vector<Fault> faults{{"certdir", "socket", 40}, {"certdir", "pipe", 30}, {"certdir", "open", 30},
                                {"certdir", "thread", 30}, {"certdir", "fork", 30}, {"certdir", "allocation", 30},
                                {"gpg", "open", 8},        {"gpg", "allocation", 8}};

/// Runs `command` once to count the calls, and then once for each, with that one failing. Returns how many runs ended
/// with exit code 5.
std::size_t sweep(const Strings& command, const std::string& input, const std::string& input_with_faults,
                  const std::function<void(const Run&)>& check) {
  const Folder folder;
  std::size_t failures = 0;
  for (const Fault& fault : faults) {
    const auto run_with = [&](std::size_t number, const std::string& text) {
      return run(Strings{"timeout", "-s", "KILL", "20", "env", std::string("LD_PRELOAD=") + FAULT_INJECTOR,
                         "FAULT_PROGRAM=" + fault.program, "FAULT_KIND=" + fault.kind,
                         fmt::format("FAULT_NUMBER={}", number), "FAULT_LOG=" + folder.write("calls", "")} +
                     command,
                 text);
    };
    check(run_with(0, input));
    for (const std::size_t number : sample_up_to(slurp(folder / "calls").size(), fault.most)) {
      const Run result = run_with(number, input_with_faults);
      INFO(fault.kind, " number ", number, " fails in ", fault.program, ": exit code ", result.code, " ", result.err,
           result.out.substr(0, 1500));
      check(result);
      failures += result == 5 ? 1 : 0;
    }
  }
  return failures;
}

void check_lookups(const Scenario& scenario, const Run& result) {
  const std::size_t answers = lines_of(result.out).size();
  std::size_t failed = 0;
  for (std::size_t line = 0; line < answers; ++line) {
    if (result.json("/status", line) == "error" && result.json("/retry", line) == "true") {
      ++failed;
    } else {
      CHECK(verdict_of(result, line) == scenario.verdict);
    }
  }
  // If memory runs out while OpenSSL 3.5 loads an algorithm, it lacks that for good. The threat model names this limit.
  const bool has_lost_algorithm = has_text(result.out, "TLS connect error: error:03000072:digital envelope routines");
  CHECK(failed <= (has_lost_algorithm ? 2 : 1));
  const int usual_code = scenario.verdict.starts_with("accepted") ? 0 : scenario.verdict == "not-found" ? 1 : 3;
  CHECK((result.code == 5 || (result.code == usual_code && failed == 0 && answers > 0)));
}

}  // namespace

TEST_CASE("no lack of a resource changes a verdict, or the next lookup") {
  World world;
  for (const Scenario& scenario : world.scenarios()) {
    INFO(scenario.identity, " ", join(scenario.options, " "));
    const Strings command =
        world.launcher() + Strings{"certdir", "lookup", "--json", "--batch", "-"} + world.batch_options(scenario);
    const std::string line = scenario.identity + "\n";
    CHECK(sweep(command, line, line + line, [&](const Run& result) { check_lookups(scenario, result); }) > 0);
  }
}

TEST_CASE("no lack of a resource lets sync pass a guard") {
  const GuardedZone guarded;
  for (const std::string& input : guarded.older_inputs) {
    const Strings command = Strings{"certdir"} + guarded.zone.sync_arguments() + Strings{"--apply"};
    CHECK(sweep(command, input, input, [](const Run& result) { CHECK((result == 3 || result == 5)); }) > 0);
    CHECK(guarded.zone.contents() == guarded.contents);
  }
}

}  // namespace certdir::test::local_failure_test

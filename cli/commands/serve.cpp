// Implements `certdir serve`, which runs the service and handles its signals.
#include <csignal>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/arguments.hpp"
#include "cli/output/console.hpp"
#include "lookup/settings.hpp"
#include "serve/server.hpp"

namespace certdir {
namespace {

/// The service keeps its settings if the new ones are wrong.
void reload_service(Server& server, const Arguments& arguments) {
  try {
    const Arguments now = arguments.read_again(all_commands());
    server.reload(now);
    for (const Option& option : service_options()) {
      if (now.values(option.name()) != arguments.values(option.name()))
        print_warning(fmt::format("--{} has changed, which takes a restart", option.name()));
    }
    if (!arguments.has("quiet")) print_note("reloaded");
  } catch (...) {
    print_error(fmt::format("{}. The old settings stay in use", current_error().what()));
  }
}

ExitCode run_serve(const Arguments& arguments) {
  if (!arguments.operands().empty()) throw arguments.usage_error("serve takes only options");
  // Every other thread blocks all signals, so these wait until they are taken below.
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGHUP, SIGINT, SIGTERM}) sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);

  Server server(arguments, print_log_line);
  if (!arguments.has("quiet")) print_note("listening on " + join(server.urls(), " and "));
  constexpr timespec interval{.tv_sec = 1};
  for (int number = 0; number != SIGINT && number != SIGTERM; number = sigtimedwait(&signals, nullptr, &interval)) {
    if (number == SIGHUP) reload_service(server, arguments);
    if (server.is_broken()) throw local_failure("the service has run out of memory, and has to be started again");
  }
  server.finish();
  return ExitCode::done;
}

}  // namespace

Command serve_command() {
  std::vector<Option> options = service_options();
  append(options, search_options());
  append(options, validation_options());
  return {"serve",
          "[OPTION...]",
          "Answer mail programs over LDAP and HKP with what a lookup accepts",
          std::move(options),
          "certdir serve --state state --ca samples/ca/root.pem\n"
          "certdir serve --listen ldap://0.0.0.0:3389 --allow 192.0.2.0/24 --state state --ca samples/ca/root.pem",
          "0 after SIGTERM or SIGINT; 2 bad usage or input; 5 system failure, such as a port that is in use.",
          run_serve,
          "listen state ca revocation server allow"};
}

}  // namespace certdir

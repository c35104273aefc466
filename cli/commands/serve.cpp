// Implements `certdir serve`, which runs the service and handles its signals.
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>
#include <cstdlib>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/arguments.hpp"
#include "cli/output/console.hpp"
#include "lookup/settings.hpp"
#include "serve/server.hpp"

namespace certdir {
namespace {

/// Tells systemd of the service's state, if it has asked for that (sd_notify(3)).
void notify_service_manager(std::string_view state) {
  const char* name = std::getenv("NOTIFY_SOCKET");
  sockaddr_un address{.sun_family = AF_UNIX};
  const std::size_t size = name != nullptr ? std::string_view(name).copy(address.sun_path, sizeof address.sun_path) : 0;
  if (size == 0) return;
  if (name[0] == '@') address.sun_path[0] = '\0';  // the socket is in the abstract namespace
  const Descriptor sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  sendto(sender.get(), state.data(), state.size(), MSG_NOSIGNAL, reinterpret_cast<const sockaddr*>(&address),
         static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + size));
}

/// The service keeps its settings if the new ones are wrong.
void reload_service(Server& server, const Arguments& arguments, ServiceLog& log) {
  try {
    const Arguments now = arguments.read_again(all_commands());
    server.reload(now);
    for (const Option& option : service_options()) {
      if (now.values(option.name()) != arguments.values(option.name()))
        log.write(Log::Level::warning, fmt::format("--{} has changed, which takes a restart", option.name()));
    }
    if (!arguments.has("quiet")) log.write(Log::Level::note, "reloaded");
  } catch (...) {
    log.write(Log::Level::error, fmt::format("{}. The old settings stay in use", current_error().what()));
  }
}

ExitCode run_serve(const Arguments& arguments) {
  if (!arguments.operands().empty()) throw arguments.usage_error("serve takes only options");
  // Every other thread blocks all signals, so these wait until they are taken below.
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGHUP, SIGINT, SIGTERM}) sigaddset(&signals, number);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);

  ServiceLog log(print_log_line);
  Server server(arguments, log);
  if (!arguments.has("quiet")) log.write(Log::Level::note, "listening on " + join(server.urls(), " and "));
  notify_service_manager("READY=1");
  constexpr timespec interval{.tv_sec = 1};
  for (int number = 0; number != SIGINT && number != SIGTERM; number = sigtimedwait(&signals, nullptr, &interval)) {
    if (number == SIGHUP) reload_service(server, arguments, log);
    if (!server.is_broken()) continue;
    log.write(Log::Level::error, "the service has run out of memory, and has to be started again");
    return ExitCode::failure;
  }
  notify_service_manager("STOPPING=1");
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

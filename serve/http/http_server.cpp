#include "serve/http/http_server.hpp"

#include <microhttpd.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <map>
#include <mutex>

#include "base/system/blocked_signals.hpp"
#include "base/system/event_loop.hpp"
#include "base/system/shared_library.hpp"
#include "base/text.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

struct MicroHttpd {
  decltype(&MHD_start_daemon) start_daemon;
  decltype(&MHD_quiesce_daemon) quiesce_daemon;
  decltype(&MHD_stop_daemon) stop_daemon;
  decltype(&MHD_get_connection_info) get_connection_info;
  decltype(&MHD_get_connection_values) get_connection_values;
  decltype(&MHD_create_response_from_buffer) create_response_from_buffer;
  decltype(&MHD_add_response_header) add_response_header;
  decltype(&MHD_queue_response) queue_response;
  decltype(&MHD_destroy_response) destroy_response;
};

const MicroHttpd& mhd() {
  static const MicroHttpd loaded = [] {
    const SharedLibrary library("libmicrohttpd.so.12", "HTTP needs libmicrohttpd; install the libmicrohttpd12 package");
    MicroHttpd found{};
    library.find("MHD_start_daemon", found.start_daemon);
    library.find("MHD_quiesce_daemon", found.quiesce_daemon);
    library.find("MHD_stop_daemon", found.stop_daemon);
    library.find("MHD_get_connection_info", found.get_connection_info);
    library.find("MHD_get_connection_values", found.get_connection_values);
    library.find("MHD_create_response_from_buffer", found.create_response_from_buffer);
    library.find("MHD_add_response_header", found.add_response_header);
    library.find("MHD_queue_response", found.queue_response);
    library.find("MHD_destroy_response", found.destroy_response);
    return found;
  }();
  return loaded;
}

/// No exception may pass through the library.
template <typename Work>
MHD_Result guarded(Work work) noexcept {
  try {
    return work() ? MHD_YES : MHD_NO;
  } catch (...) {
    return MHD_NO;
  }
}

bool queue(MHD_Connection* connection, WebResponse& answer) {
  const std::unique_ptr<MHD_Response, decltype(MicroHttpd::destroy_response)> response(
      mhd().create_response_from_buffer(answer.body.size(), answer.body.data(), MHD_RESPMEM_MUST_COPY),
      mhd().destroy_response);
  if (!response) return false;
  mhd().add_response_header(response.get(), "Content-Type", answer.content_type.c_str());
  mhd().add_response_header(response.get(), "Cache-Control", "no-store");
  mhd().add_response_header(response.get(), "X-Content-Type-Options", "nosniff");
  if (!answer.allowed_methods.empty())
    mhd().add_response_header(response.get(), "Allow", answer.allowed_methods.c_str());
  return mhd().queue_response(connection, answer.status, response.get()) == MHD_YES;
}

class HttpServer final : public ProtocolServer {
 public:
  HttpServer(Descriptor socket, const WebRoutes& routes) : socket_(std::move(socket)), routes_(routes) {
    // The library's own limit is the higher one, so that ours is met first, and is logged.
    constexpr auto most_connections = static_cast<unsigned>(2 * serve_limits::connections);
    loop_.call([this] { close_late_connections(); });
    const AllSignalsBlocked blocked;
    daemon_ = mhd().start_daemon(MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0,
                                 &on_accept, this, &on_request, this, MHD_OPTION_LISTEN_SOCKET, socket_.get(),
                                 MHD_OPTION_CONNECTION_LIMIT, most_connections, MHD_OPTION_CONNECTION_MEMORY_LIMIT,
                                 2 * serve_limits::request_bytes, MHD_OPTION_NOTIFY_CONNECTION, &on_connection, this,
                                 MHD_OPTION_URI_LOG_CALLBACK, &on_request_line, this, MHD_OPTION_NOTIFY_COMPLETED,
                                 &on_completed, this, MHD_OPTION_END);
    if (daemon_ != nullptr) return;
    loop_.call([this] { timer_ = {}; });
    throw local_failure("libmicrohttpd cannot start");
  }

  ~HttpServer() override {
    stop_accepting();
    mhd().stop_daemon(daemon_);
    loop_.call([this] { timer_ = {}; });
  }

  /// From then on the library no longer closes the socket, and connections to it are refused.
  void stop_accepting() override {
    if (is_stopping_.exchange(true)) return;
    mhd().quiesce_daemon(daemon_);
    shutdown(socket_.get(), SHUT_RDWR);
  }

  bool has_requests_in_flight() override {
    const std::lock_guard lock(mutex_);
    return std::ranges::any_of(connections_, [](const auto& entry) { return entry.second.has_request; });
  }

  bool is_broken() const override { return loop_.has_lost_work(); }

 private:
  struct Connection {
    int fd;
    WebRequest request;
    /// This is unset while it is we who keep the client waiting.
    std::optional<EventLoop::Clock::time_point> due;
    bool has_request = false, has_headers = false, was_probed = false;

    bool has_hung_up() {
      pollfd state{fd, POLLRDHUP, 0};
      if (poll(&state, 1, 0) <= 0) return false;
      if (!std::exchange(was_probed, true)) probe_for_hang_up(fd);
      return (state.revents & (POLLERR | POLLHUP)) != 0;
    }
  };

  static EventLoop::Clock::time_point transfer_deadline() {
    return EventLoop::Clock::now() + serve_limits::transfer_time;
  }

  /// The library's own time-out starts anew with each byte, so it would let a client hold a connection for ever.
  void close_late_connections() {
    timer_ = loop_.after(Milliseconds(500), [this] { close_late_connections(); });
    const std::lock_guard lock(mutex_);
    for (auto& [handle, connection] : connections_) {
      if (!connection.due || *connection.due > EventLoop::Clock::now()) continue;
      shutdown(connection.fd, SHUT_RDWR);
      connection.due.reset();
      if (connection.has_request)
        routes_.activity.note_rejection("slow", connection.request.peer,
                                        "it takes too long to send its request or to read the reply");
    }
  }

  static MHD_Result on_accept(void* self, const sockaddr* address, socklen_t /*size*/) {
    return guarded([&] { return static_cast<HttpServer*>(self)->admits(Endpoint::of(*address)); });
  }

  bool admits(const Endpoint& peer) {
    const std::lock_guard lock(mutex_);
    const bool is_allowed = routes_.access.admits(peer.address);
    if (is_allowed && connections_.size() < serve_limits::connections) return true;
    routes_.activity.note_rejection(is_allowed ? "busy" : "not-allowed", "http client " + peer.text(),
                                    is_allowed ? fmt::format("{} connections are open", connections_.size())
                                               : "--allow does not cover its address");
    return false;
  }

  static void on_connection(void* self, MHD_Connection* handle, void** /*context*/,
                            MHD_ConnectionNotificationCode code) {
    auto& server = *static_cast<HttpServer*>(self);
    guarded([&] {
      const std::lock_guard lock(server.mutex_);
      if (code != MHD_CONNECTION_NOTIFY_STARTED) {
        server.routes_.activity.http_connections -= static_cast<std::int64_t>(server.connections_.erase(handle));
        return true;
      }
      const Endpoint peer =
          Endpoint::of(*mhd().get_connection_info(handle, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr);
      const int fd = mhd().get_connection_info(handle, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
      server.connections_.emplace(handle, Connection{fd, {"http client " + peer.text()}, transfer_deadline()});
      ++server.routes_.activity.http_connections;
      return true;
    });
  }

  /// Returns the Connection, which the library passes to the later calls for this request.
  static void* on_request_line(void* self, const char* target, MHD_Connection* handle) {
    auto& server = *static_cast<HttpServer*>(self);
    Connection* found = nullptr;
    guarded([&] {
      const std::lock_guard lock(server.mutex_);
      Connection& connection = server.connections_.at(handle);
      // A client must not keep the service from ending by sending one request after another.
      if (server.is_stopping_ && !connection.request.method.empty()) return false;
      connection.request = {connection.request.peer, "", target != nullptr ? target : ""};
      connection.has_request = true;
      connection.has_headers = false;
      found = &connection;
      return true;
    });
    return found;
  }

  static void on_completed(void* self, MHD_Connection* /*handle*/, void** context,
                           MHD_RequestTerminationCode /*code*/) {
    auto* connection = static_cast<Connection*>(*context);
    if (connection == nullptr) return;
    const std::lock_guard lock(static_cast<HttpServer*>(self)->mutex_);
    connection->has_request = false;
    connection->due = transfer_deadline();
  }

  static MHD_Result on_header(void* request, MHD_ValueKind /*kind*/, const char* name, const char* value) {
    return guarded([&] {
      static_cast<WebRequest*>(request)->headers[to_lower(name)] += value != nullptr ? value : "";
      return true;
    });
  }

  /// The library calls this after the headers, for each piece of the body, and once more at its end.
  static MHD_Result on_request(void* self, MHD_Connection* handle, const char* /*path*/, const char* method,
                               const char* /*version*/, const char* data, std::size_t* size, void** context) {
    return guarded([&] {
      auto* connection = static_cast<Connection*>(*context);
      return connection != nullptr &&
             static_cast<HttpServer*>(self)->take(*connection, handle, method, {data, std::exchange(*size, 0)});
    });
  }

  bool take(Connection& connection, MHD_Connection* handle, const char* method, std::string_view data) {
    WebRequest& request = connection.request;
    const bool is_start = !std::exchange(connection.has_headers, true);
    if (is_start) {
      request.method = method;
      mhd().get_connection_values(handle, MHD_HEADER_KIND, &on_header, &request);
    }
    // A response cannot be queued in the middle of a body, so the rest of one that is too long is dropped.
    if (request.body.size() <= serve_limits::request_bytes) request.body += data;
    const auto announced = request.headers.find("content-length");
    const bool is_too_long =
        request.body.size() > serve_limits::request_bytes || request.target.size() > serve_limits::request_bytes ||
        (announced != request.headers.end() && !parse_number(trim(announced->second), serve_limits::request_bytes));
    if (!data.empty() || (is_start && !is_too_long)) return true;
    set_due(connection, std::nullopt);
    request.has_hung_up = [&connection] { return connection.has_hung_up(); };
    WebResponse response =
        is_too_long ? routes_.reject(request, 413, "limit",
                                     fmt::format("it is over the limit of {} bytes", serve_limits::request_bytes))
                    : answer(request);
    set_due(connection, transfer_deadline());
    return queue(handle, response);
  }

  WebResponse answer(const WebRequest& request) const {
    try {
      return routes_.answer(request);
    } catch (...) {
      routes_.activity.log().warn(fmt::format("{}: {}", request.peer, current_error().what()));
      return {503, "The request failed; the service's log says why.\n"};
    }
  }

  void set_due(Connection& connection, std::optional<EventLoop::Clock::time_point> due) {
    const std::lock_guard lock(mutex_);
    connection.due = due;
  }

  Descriptor socket_;
  const WebRoutes routes_;
  std::mutex mutex_;
  std::map<MHD_Connection*, Connection> connections_;
  std::atomic<bool> is_stopping_ = false;
  EventLoop loop_;
  EventLoop::Subscription timer_;
  MHD_Daemon* daemon_ = nullptr;
};

}  // namespace

std::unique_ptr<ProtocolServer> make_http_server(Descriptor socket, const WebRoutes& routes) {
  mhd();
  return std::make_unique<HttpServer>(std::move(socket), routes);
}

}  // namespace certdir

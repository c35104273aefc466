#include "serve/ldap/ldap_server.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>

#include "base/system/errno_blame.hpp"
#include "serve/ldap/session.hpp"
#include "serve/limits.hpp"

namespace certdir {
namespace {

class LdapListener final : public ProtocolServer {
 public:
  LdapListener(Descriptor socket, const AccessRules& access, LdapContext context)
      : socket_(std::move(socket)), access_(access), context_(std::move(context)) {
    context_.loop->call([this] { watch_socket(); });
  }

  ~LdapListener() override {
    context_.loop->call([this] {
      watch_ = {};
      sessions_.clear();
    });
  }

  void stop_accepting() override {
    context_.loop->call([this] {
      while (accept_one()) continue;
      watch_ = {};
      socket_ = Descriptor();
      for (const auto& [number, session] : std::map(sessions_)) session->finish();
    });
  }

  bool has_requests_in_flight() override {
    bool has_any = false;
    context_.loop->call([&] { has_any = !sessions_.empty(); });
    return has_any && !is_broken();
  }

  bool is_broken() const override { return context_.loop->has_lost_work(); }

 private:
  void watch_socket() {
    watch_ = context_.loop->watch(socket_.get(), [this](EventLoop::Readiness) { accept_one(); });
  }

  bool accept_one() {
    sockaddr_storage address{};
    socklen_t size = sizeof address;
    Descriptor client(
        accept4(socket_.get(), reinterpret_cast<sockaddr*>(&address), &size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (client) {
      admit(std::move(client), Endpoint::of(reinterpret_cast<const sockaddr&>(address)));
      return true;
    }
    if (!is_shortage(errno)) return false;
    // The connection stays in the queue, and would wake the loop again at once.
    context_.activity.log().warn("cannot accept an LDAP connection: " + errno_text());
    watch_ = context_.loop->after(Seconds(1), [this] { watch_socket(); });
    return false;
  }

  void close_longest_idle() {
    std::shared_ptr<LdapSession> oldest;
    for (const auto& [number, session] : sessions_) {
      if (session->idle_since() && (!oldest || session->idle_since() < oldest->idle_since())) oldest = session;
    }
    if (oldest) oldest->finish();
  }

  void admit(Descriptor client, const Endpoint& peer) {
    const std::string name = "ldap client " + peer.text();
    if (!access_.admits(peer.address))
      return context_.activity.note_rejection("not-allowed", name, "--allow does not cover its address");
    // Idle connections must not take the descriptors that lookups need.
    if (sessions_.size() >= std::min(serve_limits::connections, open_file_limit() / 4)) close_longest_idle();
    if (sessions_.size() >= serve_limits::connections) {
      const std::string detail = fmt::format("{} connections are open", sessions_.size());
      const std::string notice = encode_notice_of_disconnection(LdapResult::busy, detail);
      send(client.get(), notice.data(), notice.size(), MSG_NOSIGNAL);
      return context_.activity.note_rejection("busy", name, detail);
    }
    const int on = 1;
    setsockopt(client.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    const std::uint64_t number = ++sessions_made_;
    const auto session = std::make_shared<LdapSession>(context_, std::move(client), name, [this, number] {
      sessions_.erase(number);
      --context_.activity.ldap_connections;
    });
    sessions_.emplace(number, session);
    ++context_.activity.ldap_connections;
    session->start();
  }

  Descriptor socket_;
  const AccessRules& access_;
  const LdapContext context_;
  EventLoop::Subscription watch_;
  std::map<std::uint64_t, std::shared_ptr<LdapSession>> sessions_;
  std::uint64_t sessions_made_ = 0;
};

}  // namespace

std::unique_ptr<ProtocolServer> make_ldap_server(Descriptor socket, const AccessRules& access, VerdictService& verdicts,
                                                 Activity& activity, bool takes_prefixes) {
  return std::make_unique<LdapListener>(std::move(socket), access,
                                        LdapContext{std::make_shared<EventLoop>(), verdicts, activity, takes_prefixes});
}

}  // namespace certdir

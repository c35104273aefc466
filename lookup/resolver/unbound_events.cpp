#include "lookup/resolver/unbound_events.hpp"

#include <sys/time.h>
#include <unbound-event.h>

#include <new>
#include <optional>

#include "base/system/errno_blame.hpp"
#include "lookup/resolver/loopback_socket.hpp"

namespace certdir {
namespace {

using Handler = void (*)(int fd, short happened, void* argument);

/// libunbound only ever connects to 127.0.0.1, so an address that is not available means that the ports are used up.
bool has_met_shortage() { return is_shortage(errno) || errno == EADDRNOTAVAIL; }

/// A socket or a timer that libunbound waits for. It follows libevent's rules: an event fires once, unless it is marked
/// persistent. But no time limit ever ends, except for one of zero, by which libunbound defers work. Its only server is
/// our own, which does all the retrying and answers every query in the end.
struct Event : ub_event {
  EventLoop& loop;
  OwnPorts& ports;
  int fd;
  int wanted;
  Handler handler;
  void* argument;
  bool is_due_at_once = false;
  EventLoop::Subscription watch = {}, timer = {};
  std::uint16_t port = 0;

  static Event& of(ub_event* event) { return *static_cast<Event*>(event); }

  int start(const timeval* limit) noexcept {
    stop();
    is_due_at_once = limit != nullptr && limit->tv_sec == 0 && limit->tv_usec == 0;
    try {
      if ((wanted & (UB_EV_READ | UB_EV_WRITE)) != 0) start_watch();
      start_timer();
      return 0;
    } catch (const std::exception&) {
      loop.note_lost_work();
      return -1;
    }
  }

  int stop() {
    watch = {};
    timer = {};
    if (port != 0) ports.set(std::exchange(port, 0), false);
    return 0;
  }

  void start_watch() {
    port = local_ipv4_port(fd);
    if (port != 0) ports.set(port, true);
    watch = loop.watch(fd, [this](EventLoop::Readiness ready) {
      const int happened = wanted & ((ready.to_read ? UB_EV_READ : 0) | (ready.to_write ? UB_EV_WRITE : 0));
      // An error comes as readiness to read, even if libunbound only waits to write.
      fire(happened != 0 ? happened : wanted & UB_EV_WRITE);
    });
    if ((wanted & UB_EV_WRITE) != 0) loop.set_interest(fd, {(wanted & UB_EV_READ) != 0, true});
  }

  void start_timer() {
    if (is_due_at_once) timer = loop.at(EventLoop::Clock::now(), [this] { fire(UB_EV_TIMEOUT); });
  }

  /// The handler may free this event.
  void fire(int happened) {
    if ((wanted & UB_EV_PERSIST) != 0) {
      start_timer();
    } else {
      stop();
    }
    EventLoop& own_loop = loop;
    errno = 0;
    handler(fd, static_cast<short>(happened), argument);
    if (has_met_shortage()) own_loop.note_lost_work();
  }
};

/// libunbound uses no signals, and the other missing methods are for Windows.
ub_event_vmt event_methods{
    .add_bits = [](ub_event* event, short bits) { Event::of(event).wanted |= bits; },
    .del_bits = [](ub_event* event, short bits) { Event::of(event).wanted &= ~bits; },
    .set_fd = [](ub_event* event, int fd) { Event::of(event).fd = fd; },
    .free =
        [](ub_event* event) {
          Event::of(event).stop();
          delete &Event::of(event);
        },
    .add = [](ub_event* event, timeval* limit) { return Event::of(event).start(limit); },
    .del = [](ub_event* event) { return Event::of(event).stop(); },
    .add_timer =
        [](ub_event* event, ub_event_base* /*base*/, Handler handler, void* argument, timeval* limit) {
          Event& timer = Event::of(event);
          timer.wanted = UB_EV_TIMEOUT;
          timer.handler = handler;
          timer.argument = argument;
          return timer.start(limit);
        },
    .del_timer = [](ub_event* event) { return Event::of(event).stop(); },
    .winsock_tcp_wouldblock = [](ub_event* /*event*/, int /*bit*/) {},
};

}  // namespace

struct UnboundEvents::Base : ub_event_base {
  EventLoop& loop;
  OwnPorts& ports;

  static ub_event* new_event(ub_event_base* base, int fd, short bits, Handler handler, void* argument) {
    const Base& self = *static_cast<Base*>(base);
    auto* event =
        new (std::nothrow) Event{{UB_EVENT_MAGIC, &event_methods}, self.loop, self.ports, fd, bits, handler, argument};
    if (event == nullptr) self.loop.note_lost_work();
    return event;
  }

  /// The loop is ours to run, stop and free. libunbound tries to free it if its own set-up fails.
  static inline ub_event_base_vmt methods{.free = [](ub_event_base* /*base*/) {},
                                          .loopexit = [](ub_event_base* /*base*/, timeval* /*delay*/) { return 0; },
                                          .new_event = new_event};
};

UnboundEvents::UnboundEvents(EventLoop& loop, OwnPorts& ports)
    : base_(std::make_unique<Base>(Base{{UB_EVENT_MAGIC, &Base::methods}, loop, ports})) {}

UnboundEvents::~UnboundEvents() = default;

void UnboundEvents::note_any_shortage() const {
  if (has_met_shortage()) base_->loop.note_lost_work();
}

ub_event_base* UnboundEvents::base() const { return base_.get(); }

}  // namespace certdir

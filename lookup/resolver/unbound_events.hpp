// Lets libunbound wait for its sockets and timers on an EventLoop of ours.
#pragma once

#include <memory>

#include "base/system/event_loop.hpp"
#include "lookup/resolver/own_ports.hpp"

struct ub_event_base;

namespace certdir {

/// Implements libunbound's pluggable event base (unbound-event.h). With it, a question and its answer are passed in
/// memory. libunbound's own background thread would pass both through pipes, and need a second thread to read them.
class UnboundEvents {
 public:
  /// `ports` gets the port of each socket for as long as libunbound waits on that socket.
  UnboundEvents(EventLoop& loop, OwnPorts& ports);
  ~UnboundEvents();

  /// This object must outlive the libunbound context that is made with the result.
  ub_event_base* base() const;
  /// libunbound reports its own lack of a socket or of memory as a server failure or a bogus answer, and remembers
  /// that. Only errno shows the cause, so call this straight after libunbound has run. It stops the loop for good.
  void note_any_shortage() const;

 private:
  struct Base;
  std::unique_ptr<Base> base_;
};

}  // namespace certdir

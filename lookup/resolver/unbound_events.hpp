// Lets libunbound wait for its sockets and timers on an EventLoop of ours.
#pragma once

#include <memory>

#include "base/event_loop.hpp"

struct ub_event_base;

namespace certdir {

/// Implements libunbound's pluggable event base (unbound-event.h). With it, a question and its answer are passed in
/// memory. libunbound's own background thread would pass both through pipes, and need a second thread to read them.
class UnboundEvents {
 public:
  explicit UnboundEvents(EventLoop& loop);
  ~UnboundEvents();

  /// This object must outlive the libunbound context that is made with the result.
  ub_event_base* base() const;

 private:
  struct Base;
  std::unique_ptr<Base> base_;
};

}  // namespace certdir

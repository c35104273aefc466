// Keeps signals away from one thread for a while, without touching the handlers of the process.
#pragma once

#include <csignal>

namespace certdir {

/// Blocks every signal on this thread. A thread that is started meanwhile inherits that, and so never gets a signal
/// that the program expects on a thread of its own.
class AllSignalsBlocked {
 public:
  AllSignalsBlocked();
  AllSignalsBlocked(const AllSignalsBlocked&) = delete;
  AllSignalsBlocked& operator=(const AllSignalsBlocked&) = delete;
  ~AllSignalsBlocked();

 private:
  sigset_t before_{};
};

/// Drops a SIGPIPE that this thread causes, for calls into a library that writes to sockets.
class SigpipeDropped {
 public:
  SigpipeDropped();
  SigpipeDropped(const SigpipeDropped&) = delete;
  SigpipeDropped& operator=(const SigpipeDropped&) = delete;
  ~SigpipeDropped();

 private:
  sigset_t sigpipe_{}, before_{};
};

}  // namespace certdir

#include "base/system/blocked_signals.hpp"

#include <ctime>

namespace certdir {

AllSignalsBlocked::AllSignalsBlocked() {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before_);
}

AllSignalsBlocked::~AllSignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

SigpipeDropped::SigpipeDropped() {
  sigemptyset(&sigpipe_);
  sigaddset(&sigpipe_, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &sigpipe_, &before_);
}

SigpipeDropped::~SigpipeDropped() {
  if (sigismember(&before_, SIGPIPE) == 1) return;  // the program deals with it
  const timespec no_wait{};
  sigtimedwait(&sigpipe_, nullptr, &no_wait);
  pthread_sigmask(SIG_UNBLOCK, &sigpipe_, nullptr);
}

}  // namespace certdir

// Has fork() wait for the calls that other threads are in.
#pragma once

namespace certdir {

/// OpenSSL and SQLite do not guard their locks against fork(), so a child could inherit one that nobody will release.
/// While one of these objects exists, fork() waits for it, and none is made until the fork is over. The wait is short:
/// a call that outlasts it is waiting for a server, and holds no such lock.
class RunningCall {
 public:
  RunningCall();
  RunningCall(const RunningCall&) = delete;
  RunningCall& operator=(const RunningCall&) = delete;
  ~RunningCall();
};

}  // namespace certdir

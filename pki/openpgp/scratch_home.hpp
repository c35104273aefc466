// Creates a temporary GnuPG home, so that gpg can run without touching the user's own.
#pragma once

#include "base/files/temporary.hpp"
#include "base/time.hpp"

namespace certdir {

/// An empty GnuPG home in which gpg starts no agent. Only one gpg process may use it at a time.
class ScratchHome {
 public:
  /// In this home, gpg's clock starts at `now`.
  explicit ScratchHome(Time now = system_time());
  const std::string& path() const { return folder_.path(); }

 private:
  TemporaryPath folder_;
};

}  // namespace certdir

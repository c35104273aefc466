#pragma once

#include "base/temporary.hpp"
#include "base/time.hpp"

namespace certdir {

/// An empty GnuPG home in which gpg starts no agent.
class ScratchHome {
 public:
  /// gpg's clock there starts at `now`.
  explicit ScratchHome(Time now = system_time());
  const std::string& path() const { return folder_.path(); }

 private:
  TemporaryPath folder_;
};

}  // namespace certdir

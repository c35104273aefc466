#include "pki/openpgp/scratch_home.hpp"

#include <algorithm>
#include <fstream>

#include "base/error.hpp"

namespace certdir {

ScratchHome::ScratchHome(Time now) : folder_(TemporaryPath::folder()) {
  // Dates are judged by the caller, against a clock that --at can set. The empty keyring is made here so that
  // several gpg processes do not race to create it. "trust-model always" would spare the trust database, but gpg 2.2
  // then dies at a revoked key.
  std::ofstream options(path() + "/gpg.conf");
  options << "no-autostart\nno-auto-check-trustdb\nignore-time-conflict\nignore-valid-from\n";
  // Repairing takes signatures with the same numbers for duplicates, so a forged copy could oust a real revocation.
  options << "import-options no-repair-keys\n";
  // gpg takes no expiry date from a self-signature that has itself expired by its clock.
  if (abs(now - system_time()) > std::chrono::minutes(1))
    options << "faked-system-time " << std::clamp<std::int64_t>(to_unix(now), 1, 0xF0000000) << '\n';
  options.close();
  if (!options || !std::ofstream(path() + "/pubring.gpg")) {
    throw failure("{}: cannot write there; free some space, or set TMPDIR", path());
  }
}

}  // namespace certdir

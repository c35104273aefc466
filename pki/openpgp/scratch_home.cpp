#include "pki/openpgp/scratch_home.hpp"

#include <algorithm>
#include <fstream>

#include "base/error.hpp"

namespace certdir {

ScratchHome::ScratchHome(Time now) : folder_(TemporaryPath::folder()) {
  // gpg ignores time conflicts because the caller checks dates, against a clock that --at can set. "trust-model always"
  // would avoid the trust database, but gpg 2.2 then dies when it meets a revoked key.
  std::ofstream options(path() + "/gpg.conf");
  options << "no-autostart\nno-auto-check-trustdb\nignore-time-conflict\nignore-valid-from\n";
  // Key repair treats signatures with the same signature value (MPIs) as duplicates, so a forged copy could displace a
  // real revocation.
  options << "import-options no-repair-keys\n";
  // Debian 13's gpg defaults to --compliance=openpgp, which accepts a user ID without a valid signature.
  options << "no-allow-non-selfsigned-uid\n";
  // gpg's clock must match `now`, because gpg ignores the key expiry in a self-signature that has itself expired.
  if (abs(now - system_time()) > std::chrono::minutes(1))
    options << "faked-system-time " << std::clamp<std::int64_t>(to_unix(now), 1, 0xF0000000) << '\n';
  options.close();
  if (!options || !std::ofstream(path() + "/pubring.gpg")) {
    throw local_failure("{}: cannot write there; free some space, or set TMPDIR", path());
  }
}

}  // namespace certdir

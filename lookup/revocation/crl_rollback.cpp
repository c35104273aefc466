#include "lookup/revocation/crl_rollback.hpp"

#include <algorithm>
#include <filesystem>

#include "base/files/input_file.hpp"
#include "base/limits.hpp"
#include "base/system/errno_blame.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {

namespace {

/// Returns the CRL among `crls` that would take the place of `old` although it is older, or null.
const SignedCrl* find_step_back(const Crl& old, const std::vector<SignedCrl>& crls) {
  const SignedCrl* step_back = nullptr;
  for (const SignedCrl& fetched : crls) {
    if (!have_same_scope(old, fetched.crl)) continue;
    const SignedCrl held = SignedCrl::verify(old, {fetched.signer.value()});
    // The file's CRL counts even if it is dated after the time of this lookup.
    if (in_same_series(held, fetched)) return supersedes(held, fetched, Time::max()) ? &fetched : nullptr;
    // A CA that changes its key may restart its CRL numbers, so CRLs from different keys are compared by date only.
    if (old.validity().from > fetched.crl.validity().from) step_back = &fetched;
  }
  return step_back;
}

}  // namespace

void check_no_rollback(const std::string& path, const std::vector<SignedCrl>& crls) {
  std::error_code error;
  const bool is_file = !crls.empty() && std::filesystem::is_regular_file(path, error);
  check_path_error(error.value(), path);
  if (!is_file) return;
  // A file that cannot be read is an error, but a file that holds no CRL may be overwritten.
  const std::string content = read_file(path, 4 * limits::crl_bytes);
  for (const Crl& old : objects_of<Crl>(decode_objects(as_bytes(content), path))) {
    const SignedCrl* older = find_step_back(old, crls);
    if (older == nullptr) continue;
    const Crl& found = older->crl;
    throw refusal("{}: it holds the {} of {}, and the {} of {} that was found {}; the file is as it was", path,
                  describe(old), format_time(old.validity().from), describe(found), format_time(found.validity().from),
                  found.validity().from > old.validity().from
                      ? "has a lower number; if the CA has reset its CRL numbers, remove the file"
                      : "is older");
  }
}

}  // namespace certdir

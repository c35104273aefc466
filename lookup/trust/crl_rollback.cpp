#include "lookup/trust/crl_rollback.hpp"

#include <algorithm>
#include <filesystem>

#include "base/input_file.hpp"
#include "base/limits.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {

void check_no_rollback(const std::string& path, const std::vector<Crl>& crls) {
  std::error_code error;
  if (crls.empty() || !std::filesystem::is_regular_file(path, error)) return;
  // A file that cannot be read is an error, but a file that holds no CRL may be overwritten.
  const std::string content = read_file(path, 4 * limits::crl_bytes);
  for (const Crl& old : objects_of<Crl>(decode_objects(as_bytes(content), path))) {
    // A CA that changes its key may restart its CRL numbers, so CRLs from different keys are compared by date only.
    const auto is_older = [&](const Crl& crl) {
      return crl.has_same_scope(old) &&
             (crl.names_same_key(old) ? old.is_newer_than(crl) : old.validity().from > crl.validity().from);
    };
    const auto succeeds = [&](const Crl& crl) {
      return crl.has_same_scope(old) && crl.names_same_key(old) && !is_older(crl);
    };
    const auto older = std::ranges::find_if(crls, is_older);
    if (older == crls.end() || std::ranges::any_of(crls, succeeds)) continue;
    throw refusal("{}: it holds the {} of {}, and the {} of {} that was found is older; the file is as it was", path,
                  describe(old), format_time(old.validity().from), describe(*older),
                  format_time(older->validity().from));
  }
}

}  // namespace certdir

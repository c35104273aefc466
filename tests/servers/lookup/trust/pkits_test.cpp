#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::pkits_test {

TEST_CASE("NIST PKITS, with the root as the only local input") {
  const std::string data = "/usr/lib/python3/dist-packages/cryptography_vectors/x509/PKITS_data";
  if (skip_without(data)) return;
  const Strings at{"--at", "2020-05-20T00:00:00Z"};
  const Served served({zone_of("pkits.test", output_of(Strings{"certdir", "publish", "--zone", "pkits.test",
                                                               "--include-expired", data + "/certs", data + "/crls"} +
                                                       at))});
  std::size_t cases = 0;
  Strings missed;
  for (const std::string& path : files_below(data + "/certs")) {
    const std::string name = path.substr(path.rfind('/') + 1);
    const bool valid = name.starts_with("Valid");
    if (!name.ends_with("EE.crt") || (!valid && !name.starts_with("Invalid"))) continue;
    ++cases;
    const Run result = certdir(Strings{"chain", path, "--ca", data + "/certs/TrustAnchorRootCertificate.crt",
                                       "--directory", "pkits.test", "--revocation", "require"} +
                               at + served.options());
    if (!valid) CHECK_MESSAGE(result == 3, name);
    if (valid && result.code != 0) missed.push_back(name);
  }
  CHECK(cases == 203);
  // docs/standards.md says why OpenSSL cannot accept this one.
  CHECK(missed == Strings{"ValidDSAParameterInheritanceTest5EE.crt"});
}

}  // namespace certdir::test::pkits_test

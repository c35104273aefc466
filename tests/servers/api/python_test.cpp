// Checks the Python module against a real name server.
#include "tests/support/keyring.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::python_test {

TEST_CASE("the Python module looks up and verifies, from threads and from asyncio") {
  const Party root = Party::root(), alice = root.user("alice@example.org"), bob = root.user("bob@example.org");
  Keyring carol;
  const std::string carols_key = carol.generate("carol@example.org");
  const Served served(published("example.org", root.crl({{bob.certificate}}).pem() + alice.pem() + bob.pem() +
                                                   carol.gpg({"--armor", "--export"})));
  const Folder& folder = served.folder();
  const DnsMock dns(served.server().port(), [](Message& answer, Transport /*transport*/) {
    return !answer.questions.at(0).name.first_label().starts_with("slow");
  });
  CHECK(run(python_environment() + Strings{source_path("tests/support/python-module-checks"), dns.address(),
                                           served.anchor_options().at(1), served.ca(root).at(1),
                                           folder.write("alice.der", as_text(alice.certificate.der())), carols_key}) ==
        0);
}

}  // namespace certdir::test::python_test

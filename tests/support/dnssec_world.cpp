#include "tests/support/dnssec_world.hpp"

namespace certdir::test {

DnssecWorld::DnssecWorld(const Strings& signer_options) {
  const auto user = [this](const std::string& address) {
    return published("example.org", pki.issuing.user(address).pem());
  };
  const auto child = [&](const std::string& label) {
    return zone_of(label + ".example.org", user("u@" + label + ".example.org"));
  };

  const Zone secure = signed_zone(child("signed"), signer_options);
  const Zone insecure = child("unsigned");
  const Zone expired =
      signed_zone(child("expired"), signer_options + Strings{"-s", "now-2000000", "-e", "now-1000000"});
  Zone changed = signed_zone(child("changed"), signer_options);
  changed.text = lines_without(changed.text, " IN CERT ") + user("u@changed.example.org");
  Zone stripped = signed_zone(child("stripped"), signer_options);
  stripped.text = child("stripped").text;
  zones = {{}, secure, insecure, expired, changed, stripped};

  const Party revoked = pki.issuing.user("revoked@example.org");
  const Party wildcard = pki.issuing.issue({"/CN=w", {"subjectAltName=DNS:*.wild.example.org"}});
  const Party large = pki.issuing.user("large@example.org", {"nsComment=" + std::string(59'000, 'x')});
  std::string records =
      published("example.org", pki.pem({revoked.certificate}) + revoked.pem() + wildcard.pem() + large.pem()) +
      user("alice@example.org") + user("a+b@example.org") + "alias CNAME target\nhost A 192.0.2.1\n" +
      published("example.org", pki.issuing.user("alias@example.org").pem(), {"--name", "target"}) +
      "away CNAME far.unsigned\n";
  zones[2].text +=
      published("example.org", pki.issuing.user("away@example.org").pem(), {"--name", "far.unsigned.example.org"});
  for (const Zone& zone : std::span(zones).subspan(1)) records += delegation(zone);
  zones[0] = signed_zone(zone_of("example.org", records), signer_options);

  const Strings ca{"--ca", folder.write("root.pem", pki.root.pem()), "--directory", "example.org"};
  cases = {{{"alice@example.org"}, 0, "secure"},
           {ca + Strings{"--revocation", "require", "--trust", "both", "alice@example.org"}, 0, "secure"},
           {ca + Strings{"revoked@example.org"}, 3, "secure"},
           {{"revoked@example.org"}, 3, "secure"},
           {{"a+b@example.org"}, 0, "secure"},
           {{"large@example.org"}, 0, "secure"},
           {{"alias@example.org"}, 0, "secure"},
           {{"any.wild.example.org"}, 0, "secure"},
           {{"nobody@example.org"}, 1, "secure"},
           {{"host.example.org"}, 1, "secure"},
           {{"wild.example.org"}, 1, "secure"},
           {{"--dnssec", "require", "u@signed.example.org"}, 0, "secure"},
           {{"away@example.org"}, 3, "insecure"},
           {{"u@unsigned.example.org"}, 3, "insecure"},
           {ca + Strings{"u@unsigned.example.org"}, 0, "insecure"},
           {ca + Strings{"--dnssec", "require", "u@unsigned.example.org"}, 3, "insecure"},
           {{"nobody@unsigned.example.org"}, 1, "insecure"},
           {{"--dnssec", "require", "nobody@unsigned.example.org"}, 3, "insecure"},
           {ca + Strings{"u@changed.example.org"}, 4, "bogus"},
           {{"--trust", "none", "u@expired.example.org"}, 4, "bogus"},
           {{"u@stripped.example.org"}, 4, "bogus"},
           {{"nobody@stripped.example.org"}, 4, "bogus"},
           {ca + Strings{"--dnssec", "off", "u@changed.example.org"}, 0, "off"}};
}

std::vector<Strings> denial_methods() { return {{}, {"-3", "-"}}; }

}  // namespace certdir::test

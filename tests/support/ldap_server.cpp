#include "tests/support/ldap_server.hpp"

#include "base/encoding.hpp"
#include "base/text.hpp"

namespace certdir::test {

LdapServer::LdapServer(const std::string& entries, const std::string& config) {
  const std::string servers = std::string(BINARY_DIR) + "/servers";
  folder_.write(
      "conf",
      fmt::format("include {0}/etc/ldap/schema/core.schema\ninclude {0}/etc/ldap/schema/cosine.schema\n"
                  "include {0}/etc/ldap/schema/inetorgperson.schema\nmodulepath {0}/usr/lib/ldap\nmoduleload back_mdb\n"
                  "database mdb\nsuffix dc=example,dc=org\ndirectory {1}\ndbnosync\nmaxsize 1000000000\n{2}\n",
                  servers, folder_.path(), config));
  folder_.write("ldif", "dn: dc=example,dc=org\nobjectClass: domain\ndc: example\n\n" + entries);
  const std::string script = fmt::format(
      "cd {} && export LD_LIBRARY_PATH=$(echo {}/usr/lib/*-linux-*) && slapd -T add -f conf -l ldif && "
      "exec slapd -f conf -h ldap://127.0.0.1:{} -d 0",
      folder_.path(), servers, port_);
  process_.emplace(Strings{"bash", "-c", script});
  wait_for_port(*process_, port_);
}

std::string ldap_binary(const std::string& attribute, ByteView value) {
  return fmt::format("{};binary:: {}\n", attribute, to_base64(value));
}

std::string ldap_person(const std::string& mail, const std::vector<Party>& holders) {
  std::string text = fmt::format("dn: cn={},dc=example,dc=org\nobjectClass: inetOrgPerson\nsn: x\nmail: {}\n",
                                 holders.at(0).fingerprint(), mail);
  for (const Party& holder : holders) text += ldap_binary("userCertificate", holder.certificate.der());
  return text + "\n";
}

}  // namespace certdir::test

// Checks the LDAP client's filters by what OpenLDAP's server makes of them.
#include <algorithm>

#include "base/text.hpp"
#include "net/ldap/ldap_connection.hpp"
#include "net/ldap/ldap_filter.hpp"
#include "tests/support/ldap_server.hpp"

namespace certdir::test::ldap_test {

TEST_CASE("each form of filter in RFC 4515 selects the entries that it should") {
  std::string entries;
  for (const char* name : {"Babs Jensen", "Tim Howes", "Parens (R) Us*"})
    entries += fmt::format("dn: cn={0},dc=example,dc=org\nobjectClass: person\nsn: {1}\n\n", name, words(name)[0]);
  const LdapServer server(entries);
  LdapConnection connection({IpAddress::parse("127.0.0.1").value()}, static_cast<std::uint16_t>(server.port()), {true},
                            1 << 20, Deadline(Seconds(60)), {});
  const auto surnames = [&](const std::string& filter) {
    Strings found;
    for (const Bytes& value : connection.search({"dc=example,dc=org", LdapSearch::Scope::subtree, filter, {"sn"}}))
      found.emplace_back(as_text(value));
    std::ranges::sort(found);
    return join(found, " ");
  };
  const auto check_finds = [&](const std::string& filter, const std::string& expected) {
    CHECK_MESSAGE(surnames(filter) == expected, filter);
  };
  for (const auto& [filter, expected] : std::vector<std::pair<std::string, std::string>>{
           {"(cn=Babs Jensen)", "Babs"},
           {"sn=*", "Babs Parens Tim"},
           {"(!(cn=Tim Howes))", "Babs Parens"},
           {"(&(objectClass=person)(|(sn=Tim)(cn=Babs J*)))", "Babs Tim"},
           {"(cn=*im*o*es)", "Tim"},
           {"(cn~=Tim Howes)", "Tim"},
           {"(createTimestamp>=19700101000000Z)", "Babs Parens Tim"},
           {"(createTimestamp<=19700101000000Z)", ""},
           {"(sn:caseExactMatch:=tim)", ""},
           {"(sn:2.5.13.5:=Tim)", "Tim"},
           {"(dc:dn:=example)", "Babs Parens Tim"},
           {"(cn=" + escape_filter_value("Parens (R) Us*") + ")", "Parens"},
           {"(cn=" + std::string(300, 'x') + ")", ""}})
    check_finds(filter, expected);
  for (const char* filter : {"", "(cn=a", "(cn=a))", "(=a)", "(cn=\\2)", "(!)", "(cn=**)", "(&(cn=a)"})
    CHECK_HAS(error_of([&] { surnames(filter); }), "malformed");
}

}  // namespace certdir::test::ldap_test

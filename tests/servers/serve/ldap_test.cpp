// Searches certdir serve with ldapsearch, and with requests that no client would send.
#include <sys/socket.h>

#include <atomic>

#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "mapping/owner_names.hpp"
#include "net/ldap/ldap_message.hpp"
#include "tests/support/service.hpp"

namespace certdir::test::ldap_test {
namespace {

std::string base64_of(const Party& party) { return to_base64(party.certificate.der()); }

/// DNS never answers for the names that start with "slow", and fails for those that start with "broken".
struct LdapWorld {
  Hierarchy pki;
  Party alice = pki.issuing.issue({"/CN=Alice", {"subjectAltName=email:alice@example.org"}, -5});
  Party older = pki.issuing.issue({"/CN=Alice", {"subjectAltName=email:alice@example.org"}, -9});
  Party signing = pki.issuing.user("alice@example.org", {"keyUsage=digitalSignature"});
  Party revoked = pki.issuing.user("bob@example.org"), tagged = pki.issuing.user("c=d+e@example.org");
  // BIND's signer leaves "=" in a name unescaped, which Knot does not read.
  Served served{{signed_zone(zone_of(
                    "example.org", published("example.org", pki.pem({revoked.certificate}) + alice.pem() + older.pem() +
                                                                signing.pem() + revoked.pem() + tagged.pem())))},
                Software::nsd};
  std::atomic<int> questions = 0;
  DnsMock dns{served.server().port(), [this](Message& answer, Transport /*transport*/) {
                const Question& question = answer.questions.at(0);
                questions += question.type == RrType::cert ? 1 : 0;
                if (question.name.first_label().starts_with("broken")) blank(answer, Rcode::server_failure);
                return !question.name.first_label().starts_with("slow");
              }};

  Strings options() const {
    return Strings{"--server", dns.address(), "--timeout", "4"} + served.anchor_options() + served.ca(pki.root);
  }
};

std::string search_for(const std::string& local, std::uint8_t id) {
  return LdapSearch{"o=x", LdapSearch::Scope::subtree, fmt::format("(mail={}@example.org)", local)}.encode(id);
}

/// Returns the message ID and the code of each result in `replies`, as "ID:CODE".
Strings results_in(const std::string& replies) {
  Strings results;
  for (ByteReader reader(as_bytes(replies)); !reader.done();) {
    const std::string message(as_text(DerElement::read(reader).whole));
    const LdapReply reply = LdapReply::decode(message);
    if (reply.result) results.push_back(fmt::format("{}:{}", reply.message_id, static_cast<int>(*reply.result)));
  }
  return results;
}

Strings exchange_all(const Service& service, const std::string& requests) {
  const Descriptor socket = connect_loopback(service.ldap_port());
  send_all(socket.get(), requests);
  shutdown(socket.get(), SHUT_WR);
  return results_in(read_to_end(socket.get()));
}

}  // namespace

TEST_CASE("an address gets its best certificate for encryption and the intermediates, under any base") {
  const LdapWorld directory;
  Service service(directory.options());
  const Strings expected{base64_of(directory.alice), base64_of(directory.pki.issuing)};
  for (const char* filter :
       {"(mail=alice@example.org)", "(&(userCertificate=*)(MAIL=Alice@Example.org))",
        "(|(cn=x)(&(objectClass=person)(mail=alice@example.org)))",
        "(|(mail=bob@example.org)(mail=nobody@example.org)(mail=alice@example.org)(mail=ALICE@example.org))"}) {
    for (const char* base : {"", "dc=example,dc=com"}) {
      const Run result = service.search({"-b", base, filter});
      CHECK(result == 0);
      CHECK(certificates_in(result) == expected);
    }
  }
  CHECK_HAS(lines_with(service.log(), "bob@example.org"), "revoked on");
  CHECK(lines_of(service.search({"(mail=alice@example.org)", "usercertificate"}).out).size() == 3);
  CHECK(service.search({"(mail=alice@example.org)", "1.1"}).out == "dn: mail=alice@example.org\n\n");
  CHECK(service.search({"-A", "(mail=alice@example.org)", "mail"}).out == "dn: mail=alice@example.org\nmail:\n\n");
  const std::string name = lines_of(service.search({"-b", "o=x", "(mail=c=d+e@example.org)"}).out).at(0).substr(4);
  CHECK(certificates_in(service.search({"-b", name, "-s", "base"})).at(0) == base64_of(directory.tagged));
}

TEST_CASE("an entry is read and compared by its name, in each spelling of RFC 4514") {
  const LdapWorld directory;
  const Service service(directory.options());
  const auto names = [&](const std::string& base, const char* scope, const char* filter = "(objectClass=*)") {
    const Run result = service.search({"-b", base, "-s", scope, filter, "1.1"});
    return fmt::format("{} {}", result.code, trim(result.out));
  };
  for (const std::string name :
       {R"(mail=c=d\+e@example.org,unknown-type=x)", R"(MAIL=c\3dd\2Be\40example.org,o=a\,b)",
        R"(0.9.2342.19200300.100.1.3=c\=d\+e@example.org)", "mail=#1611633d642b65406578616d706c652e6f7267,o=x"}) {
    for (const char* scope : {"base", "sub"}) CHECK(names(name, scope) == "0 dn: " + name);
  }
  const std::string alice = "mail=alice@example.org,o=x";
  CHECK(names(alice, "base", "(mail=alice@example.org)") == "0 dn: " + alice);
  CHECK(names(alice, "sub", "(mail=c=d+e@example.org)") == "0 ");
  for (const char* scope : {"one", "children"}) CHECK(names(alice, scope) == "0 ");
  CHECK(names("o=x", "base", "(mail=alice@example.org)") == "0 ");
  for (const char* absent : {"mail=bob@example.org,o=x", "mail=alice@example.org+cn=x,o=x", "mail=nobody,o=x"})
    CHECK(names(absent, "base") == "32 ");
  CHECK(names("mail=broken@example.org", "base") == "52 ");

  const auto compare = [&](const std::string& name, const std::string& assertion) {
    return run({"ldapcompare", "-x", "-H", service.ldap_url(), name, assertion}).code;
  };
  CHECK(compare(alice, "mail:ALICE@example.org") == 6);
  CHECK(compare(alice, "userCertificate;binary::" + base64_of(directory.alice)) == 6);
  CHECK(compare(alice, "userCertificate;binary::" + base64_of(directory.older)) == 5);
  CHECK(compare(alice, "title:x") == 16);
  CHECK(compare("mail=bob@example.org", "mail:bob@example.org") == 32);
  CHECK(compare("", "vendorName:certdir") == 6);
}

TEST_CASE("a zone cannot slip someone's certificate into an entry as an issuer") {
  const Party root = Party::root(), stolen = root.user("bob@example.org");
  const Party stolen_ca = root.issue_ca({"/CN=Eve", {"subjectAltName=email:eve@example.org"}});
  const Party shop = stolen.user("shop@example.org"), store = stolen_ca.user("store@example.org");
  const Name zone = Name::parse("example.org");
  std::string records = published("example.org", shop.pem() + store.pem());
  for (const Party* issuer : {&stolen, &stolen_ca})
    records += cert_line(issuer_index(issuer->certificate.subject(), zone).text(), 1, issuer->certificate.der());
  const Served served(records);
  const Service service(served.options());
  CHECK(certificates_in(service.search({"(mail=shop@example.org)"})) == Strings{base64_of(shop)});
  CHECK(certificates_in(service.search({"(mail=store@example.org)"})) == Strings{base64_of(store)});
  CHECK(served.lookup({"shop@example.org"}).json_size("/results/0/chain") == 0);
}

TEST_CASE("a search that names no whole address asks DNS nothing, and --prefix-search takes only whole ones") {
  const LdapWorld directory;
  const Service plain(directory.options()), prefixes(directory.options() + Strings{"--prefix-search"});
  const std::string outlook =
      "(&(mail=*)(|(mail=alice@example.org*)(cn=alice@example.org*)(givenName=alice@example.org*)))";
  const std::string gpgsm = "(|(sn=*alice@example.org*)(mail=*alice@example.org*))";
  const std::string typing = "(|(cn=*alice@example.o*)(mail=*alice@example.o*)(givenName=*alice@example.o*))";
  for (const std::string& filter : Strings{outlook, gpgsm, typing, "(mail=*)", "(!(mail=alice@example.org))",
                                           "(&(mail=alice@example.org)(objectClass=group))", "(mail=alice)"}) {
    const Run result = plain.search({filter});
    CHECK(result == 0);
    CHECK(result.out.empty());
  }
  for (const std::string& filter : Strings{typing, "(mail=alice@example*)", "(mail=*@example.org)"})
    CHECK(prefixes.search({filter}).out.empty());
  CHECK(directory.questions == 0);
  for (const std::string& filter : {outlook, gpgsm}) CHECK(certificates_in(prefixes.search({filter})).size() == 2);
}

TEST_CASE("each operation, failure and limit gets the result code of RFC 4511") {
  const LdapWorld directory;
  const Service service(directory.options());
  const std::string alice = "(mail=alice@example.org)";
  CHECK_HAS(service.search({"-s", "base", "-b", "", "+"}).out, "supportedLDAPVersion: 3");
  CHECK_LACKS(service.search({"-s", "base", "-b", ""}).out, "supportedLDAPVersion");
  const Run partly = service.search({"(|(mail=broken@example.org)" + alice + ")"});
  CHECK(partly == 52);
  CHECK(certificates_in(partly).size() == 2);
  CHECK(service.search({"-z", "1", alice}) == 0);
  CHECK(service.search({"-z", "1", "(|(mail=c=d+e@example.org)" + alice + ")"}) == 4);
  CHECK(service.search({"-l", "1", "(mail=slow@example.org)"}) == 3);
  CHECK(service.search({"-E", "pr=5/noprompt", alice}) == 0);
  CHECK(service.search({"-E", "!pr=5/noprompt", alice}) == 12);
  CHECK(service.search({"-D", "cn=x", "-w", "secret", alice}) == 49);
  CHECK(service.search({"-D", "cn=x", "-w", "", alice}) == 53);
  CHECK(service.search({"-P", "2", alice}) == 2);
  CHECK_HAS(service.search({"-ZZ", alice}).err, "Protocol error");
  CHECK(run({"ldapdelete", "-x", "-H", service.ldap_url(), "cn=x"}) == 53);
  CHECK(run({"ldapmodify", "-x", "-H", service.ldap_url()}, "dn: cn=x\nchangetype: add\ncn: x\n") == 53);

  std::string deep = alice, wide;
  for (int i = 0; i < 16; ++i) deep = fmt::format("(&{})", deep);
  for (int i = 0; i < 51; ++i) wide += fmt::format("(mail=u{}@example.org)", i);
  CHECK(service.search({deep}) == 11);
  CHECK(service.search({"(|" + wide + ")"}) == 11);
  // An unknown operation, a request of a megabyte, and one of HTTP each get the Notice of Disconnection.
  for (const char* request : {"30050201017e00", "3083100000", "474554202f"})
    CHECK(exchange_all(service, std::string(as_text(hex(request)))) == Strings{"0:2"});
}

TEST_CASE("a slow search holds up no other on its connection, can be abandoned, and is bounded") {
  const LdapWorld directory;
  const Service service(directory.options());
  const std::string abandon_first(as_text(hex("3006020104500101")));
  CHECK(exchange_all(service, search_for("slow1", 1) + search_for("slow2", 2) + search_for("alice", 3) +
                                  abandon_first) == Strings{"3:0", "2:52"});
  std::string flood;
  for (std::uint8_t id = 1; id <= 65; ++id) flood += search_for("slow3", id);
  const Strings results = exchange_all(service, flood);
  CHECK(results.size() == 65);
  CHECK(results.at(0) == "65:51");
}

}  // namespace certdir::test::ldap_test

#include "base/text.hpp"
#include "tests/support/process.hpp"

namespace certdir::test::vectors_test {
namespace {

std::string vector_file(const std::string& name) { return shared_path("vectors/" + name); }

struct Case {
  const char* name;
  const char* type;
  int code;
};

void check_zone(const std::string& file, const char* time, const std::vector<Case>& cases) {
  const Folder folder;
  const std::string anchor = folder.write("anchor", lines_with(slurp(vector_file(file)), " DNSKEY 257 "));
  const Strings verify{"archive", "verify", vector_file(file), "--trust-anchor", anchor, "--at", time};
  CHECK(certdir(verify) == 0);
  for (const auto& [name, type, code] : cases) {
    const Strings question{"--name", name, "--type", type};
    INFO(join(question, " "));
    CHECK(certdir(verify + question) == code);
  }
}

}  // namespace

TEST_CASE("the chains of RFC 9102 Appendix A give their verdicts, in both forms") {
  if (skip_without(shared_path("vectors"))) return;
  const std::vector<std::tuple<const char*, const char*, int>> cases{
      {"a1-tlsa", "_443._tcp.www.example.com", 0},         {"a2-nsec-wildcard", "_25._tcp.example.com", 0},
      {"a3-nsec3-wildcard", "_25._tcp.example.org", 0},    {"a4-cname", "_443._tcp.www.example.org", 0},
      {"a5-dname", "_443._tcp.www.example.net", 0},        {"a6-nsec-denial", "_25._tcp.smtp.example.com", 1},
      {"a7-nsec3-denial", "_25._tcp.smtp.example.org", 1}, {"a8-nsec3-optout", "_443._tcp.www.insecure.example", 3}};
  const Folder folder;
  for (const auto& [stem, name, code] : cases) {
    const std::string text = vector_file(fmt::format("rfc9102-{}.txt", stem));
    const std::string binary = folder / "binary";
    INFO(text);
    REQUIRE(certdir({"archive", "convert", "--to", "binary", "-o", binary, text}) == 0);
    CHECK(lines_without(certdir({"archive", "convert", "--to", "text", binary}).out, ";") == slurp(text));
    for (const std::string& file : {text, binary}) {
      const Strings verify{"archive", "verify", file, "--trust-anchor", vector_file("rfc9102-root.ds")};
      const Strings ask = verify + Strings{"--name", name, "--type", "TLSA"};
      CHECK(certdir(verify) == 0);
      CHECK(certdir(ask) == code);
      CHECK(certdir(ask + Strings{"--at", "2020-12-02T00:00:01Z"}) == 4);
      CHECK(certdir(ask + Strings{"--at", "2018-11-27T23:59:59Z"}) == 4);
    }
  }
}

TEST_CASE("the zone of RFC 4035 gives the answers of its Appendix B") {
  if (skip_without(shared_path("vectors"))) return;
  check_zone("rfc4035-a-nsec.zone", "2004-04-20",
             {{"x.w.example", "MX", 0},
              {"ml.example", "A", 1},
              {"ns1.example", "MX", 1},
              {"mc.a.example", "MX", 4},  // a signed child, which the file does not hold
              {"mc.b.example", "MX", 3},
              {"a.z.w.example", "MX", 0},
              {"a.z.w.example", "AAAA", 1}});
}

TEST_CASE("the zone of RFC 5155 gives the answers of its Appendix B") {
  if (skip_without(shared_path("vectors"))) return;
  // Every span has opt-out, so what rests on one is insecure (RFC 5155 section 9.2).
  check_zone("rfc5155-a-nsec3.zone", "2010-01-01",
             {{"x.w.example", "MX", 0},
              {"a.c.x.w.example", "A", 3},
              {"ns1.example", "MX", 1},
              {"y.w.example", "A", 1},
              {"mc.c.example", "MX", 3},
              {"a.z.w.example", "MX", 3}});
}

TEST_CASE("archive show gives the key tags of RFC 6605 and RFC 8080") {
  if (skip_without(shared_path("vectors"))) return;
  const std::string zone = slurp(vector_file("key-tags.zone"));
  const Run shown = certdir({"archive", "show", "--json", "-"}, "$DATE 20190601000000\n" + zone);
  const Strings lines = lines_of(zone);
  REQUIRE(lines.size() == 8);
  for (std::size_t i = 0; i < lines.size(); i += 2) CHECK(shown.json("/key_tag", i) == words(lines[i + 1]).at(4));
}

}  // namespace certdir::test::vectors_test

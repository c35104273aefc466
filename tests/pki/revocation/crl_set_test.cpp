#include "pki/revocation/crl_set.hpp"

#include <algorithm>

#include "tests/support/authority.hpp"

namespace certdir::test::crl_set_test {
namespace {

struct Fixture {
  Party ca = Party::root("/CN=CA"), new_key = Party::root("/CN=CA");
  Certificate user = ca.user("user@example.org").certificate;

  /// Returns a letter for each CRL of the result: "a" for the first that was given, "b" for the second, and so on.
  std::string merged(const std::vector<Crl>& held, const std::vector<Crl>& fetched) const {
    const auto verified = [&](const std::vector<Crl>& crls) {
      std::vector<SignedCrl> all;
      all.reserve(crls.size());
      for (const Crl& crl : crls) all.push_back(SignedCrl::verify(crl, {ca.certificate, new_key.certificate}));
      return all;
    };
    const CrlSet set = CrlSet::merge(verified(held), verified(fetched), system_time());
    const CrlSet reversed = CrlSet::merge(verified(held), verified({fetched.rbegin(), fetched.rend()}), system_time());
    std::string letters;
    char letter = 'a';
    for (const std::vector<Crl>& given : {held, fetched}) {
      for (const Crl& crl : given) {
        CHECK(set.holds(crl) == reversed.holds(crl));
        if (set.holds(crl)) letters += letter;
        ++letter;
      }
    }
    return letters;
  }
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "a series moves forward by its CRL number, and never back (RFC 5280 section 5.2.3)") {
  const Crl first = ca.crl({{user}, 1}), second = ca.crl({{}, 2}), third = ca.crl({{}, 3});
  CHECK(merged({first}, {third, second}) == "b");
  CHECK(merged({third}, {first, second}) == "a");
  CHECK(merged({first}, {}) == "a");
  CHECK(merged({first}, {ca.crl({{}, 2, 1})}) == "ab");  // it is not in force before tomorrow
}

TEST_CASE_FIXTURE(Fixture, "another key, another scope and a forgery replace nothing") {
  const Crl held = ca.crl({{user}, 1});
  CHECK(merged({held}, {new_key.crl({{}, 2})}) == "ab");
  CHECK(merged({held}, {ca.crl({{}, 2, -1, 30, {issuing_point("http://ca.example/1")}})}) == "ab");
  CHECK(merged({held}, {Party::root("/CN=CA").crl({{}, 2})}) == "ab");
}

TEST_CASE_FIXTURE(Fixture, "where number and date disagree, no entry is lost") {
  const Crl held = ca.crl({{user}, 5, -2});
  CHECK(merged({held}, {ca.crl({{}, 1, -1})}) == "ab");
  CHECK(merged({held}, {ca.crl({{}, 6, -3})}) == "ab");
  CHECK(merged({held}, {ca.crl({{user}, 6, -3})}) == "b");
}

TEST_CASE_FIXTURE(Fixture, "a delta replaces another only together with its base (RFC 5280 section 5.2.4)") {
  const Crl base = ca.crl({{}, 1}), delta = ca.crl({{user}, 2, -1, 30, {delta_on(1)}});
  const Crl next_base = ca.crl({{user}, 3}), next_delta = ca.crl({{}, 4, -1, 30, {delta_on(3)}});
  CHECK(merged({base}, {delta}) == "ab");
  CHECK(merged({base, delta}, {next_delta}) == "abc");
  CHECK(merged({base, delta}, {next_delta, next_base}) == "cd");
}

}  // namespace certdir::test::crl_set_test

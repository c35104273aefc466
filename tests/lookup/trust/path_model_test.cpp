// Runs the path search on generated PKIs with cross-signed CAs, several roots, separate CRL signers and chain files,
// and under generated rules by domain.
#include <algorithm>
#include <map>
#include <random>

#include "base/text.hpp"
#include "lookup/client.hpp"
#include "lookup/settings.hpp"
#include "lookup/trust/constrained_names.hpp"
#include "lookup/trust/path_search.hpp"
#include "mapping/owner_names.hpp"
#include "tests/support/authority.hpp"
#include "tests/support/zones.hpp"

namespace certdir::test::path_model_test {
namespace {

/// What a root says of its certificate for the issuing CA.
enum class Word { good, revoked, nothing };

struct GeneratedPki {
  explicit GeneratedPki(std::mt19937& random) {
    const PrivateKey key = new_key();
    std::vector<Party> roots, copies;
    for (std::size_t i = 0, count = 1 + random() % 3; i < count; ++i) {
      const Party& root = roots.emplace_back(Party::root(fmt::format("/CN=Root {}", i)));
      const Party& copy = copies.emplace_back(root.issue_ca({.subject = "/CN=Issuing", .key = key}));
      const Word word = words.emplace_back(static_cast<Word>(random() % 3));
      if (word != Word::nothing)
        published.emplace_back(root.crl(word == Word::revoked ? CrlSpec{{copy.certificate}} : CrlSpec()));
      anchors.push_back(root.certificate);
      published.emplace_back(copy.certificate);
    }
    if (random() % 2 == 0) {
      for (const Party& copy : copies) anchors.push_back(copy.certificate);
      is_chain_file = true;
    }
    leaf = copies[0].user("u@example.org").certificate;
    const auto revoker = random() % 5;
    is_leaf_revoked = revoker < 2;
    published.emplace_back(copies[0].crl(revoker == 0 ? CrlSpec{{*leaf}} : CrlSpec()));
    if (revoker != 1) return;
    const Party signer = roots[random() % roots.size()].issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
    published.emplace_back(signer.certificate);
    published.emplace_back(signer.crl({{*leaf}, 2}));
  }

  std::vector<Certificate> anchors;
  std::vector<Object> published;
  std::optional<Certificate> leaf;
  std::vector<Word> words;
  bool is_chain_file = false, is_leaf_revoked = false;
};

/// Serves everything from one issuer index.
class OneIndex : public IssuerSources, public RevocationSources {
 public:
  explicit OneIndex(const GeneratedPki& pki, RevocationQuery query = {}) : pki_(pki), query_(std::move(query)) {}

  std::vector<Place> places(const Certificate& /*certificate*/) const override { return places_for({}, {}); }
  FetchResult fetch(const Certificate& /*certificate*/, const Place& place) const override { return objects_at(place); }
  void check_time() const override {}

  std::vector<Place> places(const Want& want) override { return places_for(want.locations, {}); }
  FetchResult fetch(const Want& /*want*/, const Place& place) override { return objects_at(place); }
  bool may_be_signed(const Name& /*name*/) override { return false; }
  std::optional<CertificatePath> validate_signer(const Certificate& signer,
                                                 std::vector<FetchFailure>& failures) override {
    return find_signer_path(signer, *this, query_.signer_anchors(), query_.now, failures);
  }

 private:
  FetchResult objects_at(const Place& place) const {
    FetchResult fetched;
    if (place.stage != Stage::own_zone) return fetched;
    for (const Object& object : pki_.published) fetched.objects.push_back({object, "index"});
    return fetched;
  }

  const GeneratedPki& pki_;
  RevocationQuery query_;
};

/// Returns "accepted", "revoked" or "unknown", with the path that decided.
std::pair<std::string, CertificatePath> verdict_on(const GeneratedPki& pki, RevocationMode mode) {
  const Time now = system_time();
  const auto check_revocation = [&](const RevocationQuery& query) {
    OneIndex sources(pki, query);
    return apply_revocation_policy(mode, query, search_revocation(query, sources));
  };
  const OneIndex sources(pki);
  const CaStore anchors(pki.anchors);
  const PathSearch search(
      pki.leaf.value(), sources, anchors,
      {[now](const CertificatePath& path) { return validate_path(path, {now}, {}); }, check_revocation, now});
  REQUIRE(search.chosen() != nullptr);
  const CandidatePath& chosen = *search.chosen();
  return {chosen.passes_revocation()               ? "accepted"
          : chosen.has(RevocationFinding::revoked) ? "revoked"
                                                   : "unknown",
          chosen.path};
}

std::string truth_of(const GeneratedPki& pki, RevocationMode mode) {
  if (pki.is_leaf_revoked) return "revoked";
  if (contains(pki.words, Word::good)) return "accepted";
  if (contains(pki.words, Word::revoked)) return "revoked";
  return pki.is_chain_file || mode != RevocationMode::require ? "accepted" : "unknown";
}

/// The first is the zone, which stands for the global rule.
constexpr std::array model_domains{"example.org", "a.example.org", "x.a.example.org", "na.example.org",
                                   "b.example.org"};
/// The next wider one of each domain.
constexpr std::array<std::size_t, 5> wider_domains{0, 0, 1, 0, 0};

/// Each domain has a root, and some have a section. The zone offers every root and every certificate at every address.
struct GeneratedPartners {
  explicit GeneratedPartners(std::mt19937& random) {
    Strings addresses;
    for (const char* domain : model_domains) addresses.push_back(fmt::format("email:u@{}", domain));
    std::string sections;
    for (std::size_t i = 0; i < model_domains.size(); ++i) {
      // Roots and issuers may share a name with another partner's.
      const Party root = Party::root(fmt::format("/CN=Root {}", random() % 3));
      const Party issuing = root.issue_ca({fmt::format("/CN=Issuing {}", random() % 3)});
      leaves.push_back(issuing.issue({"/CN=U", {"subjectAltName=" + join(addresses, ",")}}).certificate);
      for (const Party* ca : {&root, &issuing}) {
        const std::string index = issuer_index(ca->certificate.subject(), Name::parse("example.org")).text();
        records += cert_line(index, 1, ca->certificate.der()) + cert_line(index, 1, ca->crl().der());
      }
      folder.write(fmt::format("{}.pem", i), root.pem());
      const bool has_section = i > 0 && random() % 3 > 0;
      if (has_section) sections += fmt::format("[{}]\nca = {}.pem\n", model_domains.at(i), i);
      rule_of.push_back(has_section || i == 0 ? i : rule_of.at(wider_domains.at(i)));
    }
    folder.write("domains.conf", sections);
    for (const Certificate& leaf : leaves) records += cert_line("all.b.example.org.", 1, leaf.der());
    for (const char* domain : model_domains) {
      const std::string owner = fmt::format("u.{}.", domain);
      if (random() % 3 == 0) {
        records += owner + " CNAME all.b.example.org.\n";
        continue;
      }
      for (const Certificate& leaf : leaves) records += cert_line(owner, 1, leaf.der());
    }
  }

  std::unique_ptr<Client> open_client() const {
    Settings settings = client_settings();
    settings.add("from", folder.write("zone", zone_of("example.org", records).text)).add("dnssec", "off");
    settings.add("ca", folder / "0.pem").add("domains", folder / "domains.conf").add("state", folder / "state");
    return value_or_throw(Client::open(settings.add("revocation", "require")));
  }

  Folder folder;
  std::string records;
  /// For each domain: the certificate from its root, and the domain whose rule applies to it.
  std::vector<Certificate> leaves;
  std::vector<std::size_t> rule_of;
};

}  // namespace

TEST_CASE("whatever the zone offers and whatever was asked before, a root vouches only inside its section") {
  for (unsigned seed = 1; seed <= 25; ++seed) {
    INFO("seed ", seed);
    std::mt19937 random(seed);
    const GeneratedPartners partners(random);
    const std::unique_ptr<Client> client = partners.open_client();
    for (int step = 0; step < 12; ++step) {
      const std::size_t domain = random() % model_domains.size();
      const Report report = client->look_up({fmt::format("u@{}", model_domains.at(domain))});
      INFO(report.json());
      REQUIRE(report.results.size() == model_domains.size());
      for (const Result& result : report.results)
        REQUIRE(result.accepted() ==
                (fingerprint_of(result.object) == partners.leaves.at(partners.rule_of.at(domain)).fingerprint()));
    }
  }
}

TEST_CASE("the verdict is that of the CAs' books, whatever the order of the anchors, issuers and CRLs") {
  std::map<std::string, int> verdicts;
  for (unsigned seed = 1; seed <= 300; ++seed) {
    INFO("seed ", seed);
    std::mt19937 random(seed);
    GeneratedPki pki(random);
    for (const RevocationMode mode : {RevocationMode::attempt, RevocationMode::strict, RevocationMode::require}) {
      const auto first = verdict_on(pki, mode);
      REQUIRE(first.first == truth_of(pki, mode));
      std::ranges::shuffle(pki.anchors, random);
      std::ranges::shuffle(pki.published, random);
      REQUIRE(verdict_on(pki, mode) == first);
      ++verdicts[first.first];
    }
  }
  CHECK(verdicts.size() == 3);
}

}  // namespace certdir::test::path_model_test

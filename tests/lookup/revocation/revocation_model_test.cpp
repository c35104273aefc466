// Runs the revocation search, the status rules and the policy on generated CA histories. The truth is in the CA's
// books.
#include <algorithm>
#include <map>
#include <set>

#include "lookup/revocation/policy.hpp"
#include "pki/revocation/crl_series.hpp"
#include "pki/x509/openssl.hpp"
#include "tests/support/ca_history.hpp"

namespace certdir::test::revocation_model_test {
namespace {

constexpr unsigned histories = 60;
constexpr std::array modes{RevocationMode::attempt, RevocationMode::strict, RevocationMode::require};

/// What a client can fetch on one day. The key of `contents` is a URL, or "index" for the issuer index.
struct Publications : RevocationSources {
  std::vector<FetchedObject> local_files;
  std::map<std::string, std::vector<Crl>> contents;
  std::set<std::string> unreadable;
  bool index_is_signed = false;
  std::vector<CertificatePath> signers;

  std::vector<Place> places(const Want& want) override { return places_for(want.locations, {}); }
  bool may_be_signed(const Name& /*name*/) override { return index_is_signed; }

  FetchResult fetch(const Want& want, const Place& place) override {
    const bool is_index = place.stage == Stage::own_zone;
    if (!is_index && place.url.empty()) return {};
    const std::string source = is_index ? "index" : place.url;
    const auto cause = is_index ? FetchFailure::Cause::question : FetchFailure::Cause::url;
    if (unreadable.contains(source)) return {.failures = {{cause, ExitCode::failure, source + ": down", source}}};
    FetchResult fetched;
    const Security security = is_index && index_is_signed ? Security::secure : Security::insecure;
    for (const Crl& crl : contents[source]) fetched.objects.push_back({crl, source, {}, security});
    for (const CertificatePath& path : want.crl ? signers : std::vector<CertificatePath>())
      fetched.objects.push_back({path.front(), source});
    return fetched;
  }

  std::optional<CertificatePath> validate_signer(const Certificate& signer, std::vector<FetchFailure>&) override {
    const auto path = std::ranges::find_if(signers, [&](const CertificatePath& p) { return p.front() == signer; });
    return path != signers.end() ? std::optional(*path) : std::nullopt;
  }
};

/// Returns the last of `crls` that had been issued by `time`.
std::vector<Crl> latest(const std::vector<Crl>& crls, Time time) {
  std::vector<Crl> found;
  for (const Crl& crl : crls) {
    if (crl.validity().from <= time) found = {crl};
  }
  return found;
}

/// The CA has published its CRLs up to `published`. Older ones are left lying in the index and among the local files.
/// One that is still in date lies only beside its successor, since a client may rightly rely on it anywhere else.
Publications publications_of(const CaHistory& ca, Time published, Time now, std::mt19937& random) {
  Publications world;
  world.index_is_signed = random() % 2 == 0;
  world.local_files.push_back({ca.root.crl({.from_day = -90}), "root.crl"});
  for (const Party& key : ca.keys) world.signers.push_back({key.certificate, ca.root.certificate});
  for (const CrlSeries& series : ca.series) {
    world.contents[series.url] = world.contents[series.mirror_url()] = latest(series.complete, published);
    world.contents[series.delta_url()] = latest(series.deltas, published);
    std::vector<Crl>& index = world.contents["index"];
    const bool is_in_index = random() % 2 == 0;
    if (is_in_index) append(index, world.contents[series.url]);
    if (is_in_index) append(index, world.contents[series.delta_url()]);

    std::vector<Crl> all = series.complete;
    append(all, series.deltas);
    for (const Crl& old : all) {
      if (old.validity().from > published || random() % 4 != 0) continue;
      if (is_stale(old.validity(), now) && random() % 2 == 0) world.local_files.push_back({old, "old.crl"});
      if (is_stale(old.validity(), now) || is_in_index) add_once(index, old);
    }
  }
  return world;
}

struct Outcome {
  Revocation state;
  /// Whether try, strict and require accept.
  std::array<bool, 3> accepted{};

  bool operator==(const Outcome&) const = default;
};

Outcome judge(const CertificatePath& path, Time now, Publications world) {
  const RevocationQuery query{path, PathEnd::anchor, now, world.local_files};
  const RevocationSearch search = search_revocation(query, world);
  Outcome outcome{search.statuses.at(0).state};
  for (std::size_t i = 0; i < modes.size(); ++i)
    outcome.accepted[i] = !apply_revocation_policy(modes[i], query, search).refusal;
  return outcome;
}

/// Calls `check` with each generated history, on a few days of it.
template <typename Check>
void for_each_day(unsigned history_count, Check check) {
  for (unsigned seed = 1; seed <= history_count; ++seed) {
    std::mt19937 random(seed);
    const CaHistory ca(random);
    for (int day = static_cast<int>(random() % 2); day < CaHistory::days; day += 2) {
      INFO("seed ", seed, ", day ", day);
      check(ca, day, random);
    }
  }
}

/// Returns the status that X509_verify_cert gives the first certificate of `path` by one CRL.
Revocation openssl_status(const CertificatePath& path, const Crl& crl, Time now) {
  const Store store(X509_STORE_new());
  X509_STORE_add_cert(store.get(), path.at(1).native());
  X509_STORE_add_crl(store.get(), decode_der<X509_CRL, d2i_X509_CRL, X509_CRL_free>(crl.der()).get());
  const Owned<X509_STORE_CTX, X509_STORE_CTX_free> context(X509_STORE_CTX_new());
  X509_STORE_CTX_init(context.get(), store.get(), path.front().native(), nullptr);
  X509_STORE_CTX_set_flags(context.get(), X509_V_FLAG_CRL_CHECK | X509_V_FLAG_PARTIAL_CHAIN);
  X509_STORE_CTX_set_time(context.get(), 0, to_unix(now));
  const OpensslScope scope;
  if (X509_verify_cert(context.get()) == 1) return Revocation::good;
  return X509_STORE_CTX_get_error(context.get()) == X509_V_ERR_CERT_REVOKED ? Revocation::revoked : Revocation::unknown;
}

}  // namespace

TEST_CASE("every verdict equals the CA's books, whatever the order of the inputs") {
  std::map<Revocation, int> verdicts;
  for_each_day(histories, [&](const CaHistory& ca, int day, std::mt19937& random) {
    const Publications world = publications_of(ca, ca.noon(day), ca.noon(day), random);
    Publications shuffled = world;
    std::ranges::shuffle(shuffled.local_files, random);
    std::ranges::shuffle(shuffled.contents["index"], random);
    std::ranges::reverse(shuffled.signers);
    for (const Subscriber& subscriber : ca.subscribers) {
      const Revocation truth = subscriber.books[day];
      const bool good = truth == Revocation::good;
      const Outcome outcome = judge(ca.path_of(subscriber), ca.noon(day), world);
      REQUIRE(outcome.state == truth);
      REQUIRE(outcome.accepted == std::array{good, good, good});
      REQUIRE(judge(ca.path_of(subscriber), ca.noon(day), shuffled) == outcome);
      ++verdicts[truth];
    }
  });
  CHECK(verdicts[Revocation::good] > 1000);
  CHECK(verdicts[Revocation::revoked] > 300);
  CHECK(verdicts[Revocation::on_hold] > 300);
}

TEST_CASE("when the CA has stopped issuing CRLs, its revocations stand and nothing is good") {
  for_each_day(histories / 3, [](const CaHistory& ca, int day, std::mt19937& random) {
    const Time later = ca.noon(day + 7);
    const Publications world = publications_of(ca, ca.noon(day), later, random);
    for (const Subscriber& subscriber : ca.subscribers) {
      const Outcome outcome = judge(ca.path_of(subscriber), later, world);
      REQUIRE(outcome.state != Revocation::good);
      REQUIRE((subscriber.books[day] == Revocation::revoked) == (outcome.state == Revocation::revoked));
      if (subscriber.books[day] == Revocation::on_hold) REQUIRE(outcome.state == Revocation::on_hold);
      REQUIRE_FALSE(outcome.accepted[1]);
    }
  });
}

TEST_CASE("under strict and require, an unreadable source never turns a refusal into an acceptance") {
  for_each_day(histories / 3, [](const CaHistory& ca, int day, std::mt19937& random) {
    const Publications world = publications_of(ca, ca.noon(day), ca.noon(day), random);
    for (const Subscriber& subscriber : ca.subscribers) {
      if (subscriber.books[day] == Revocation::good) continue;
      const CrlSeries& series = ca.series[subscriber.series];
      const Strings sources{"index", series.url, series.mirror_url(), series.delta_url()};
      for (unsigned subset = 1; subset < 1U << sources.size(); ++subset) {
        Publications broken = world;
        for (std::size_t i = 0; i < sources.size(); ++i) {
          if ((subset >> i & 1U) != 0) broken.unreadable.insert(sources[i]);
        }
        const Outcome outcome = judge(ca.path_of(subscriber), ca.noon(day), broken);
        REQUIRE_FALSE((outcome.accepted[1] || outcome.accepted[2]));
      }
    }
  });
}

TEST_CASE("unverified data never clears, and never hides what is verified") {
  const Party forger = Party::root("/CN=Issuing");
  const Crl forged = forger.crl({.number = 9999, .from_day = -90});
  const Crl forged_delta = forger.crl({.number = 10000, .from_day = -90, .extensions = {delta_on(1)}});
  for_each_day(histories / 3, [&](const CaHistory& ca, int day, std::mt19937& random) {
    Publications beside = publications_of(ca, ca.noon(day), ca.noon(day), random);
    beside.signers.clear();
    Publications instead = beside;
    instead.local_files.erase(instead.local_files.begin() + 1, instead.local_files.end());
    for (auto& [source, crls] : beside.contents) append(crls, {forged, forged_delta});
    for (auto& [source, crls] : instead.contents) crls = {forged, forged_delta};
    for (const Subscriber& subscriber : ca.subscribers) {
      REQUIRE(judge(ca.path_of(subscriber), ca.noon(day), beside).state == subscriber.books[day]);
      REQUIRE(judge(ca.path_of(subscriber), ca.noon(day), instead) ==
              Outcome{Revocation::unknown, {true, false, false}});
    }
  });
}

TEST_CASE("where one CRL applies, X509_verify_cert gives the same status") {
  std::map<Revocation, int> verdicts;
  for_each_day(histories / 2, [&](const CaHistory& ca, int day, std::mt19937& random) {
    if (ca.has_deltas) return;
    for (const Subscriber& subscriber : ca.subscribers) {
      // The CRL is that of the subscriber's partition or of another, under the issuing key.
      const CrlSeries& other = ca.series[random() % ca.series.size()];
      const CrlSeries& series = other.key == subscriber.key ? other : ca.series[subscriber.series];
      const CertificatePath path = ca.path_of(subscriber);
      const Revocation ours = certificate_status({path, true, ca.noon(day)}, {{{series.complete[day]}}}).state;
      const Revocation theirs = openssl_status(path, series.complete[day], ca.noon(day));
      REQUIRE((ours == Revocation::on_hold ? Revocation::revoked : ours) == theirs);
      ++verdicts[theirs];
    }
  });
  CHECK(verdicts.size() == 3);
}

}  // namespace certdir::test::revocation_model_test

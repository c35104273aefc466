// Runs seeded, honest histories of a hierarchy of CAs through sync and crls. Each day, openssl verify judges every
// client by each form of output, and must agree with the CAs' books.
#include <cstdlib>
#include <deque>
#include <filesystem>
#include <map>
#include <random>

#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "pki/revocation/status.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::crl_model_test {
namespace {

constexpr int first_day = -40, days = 10, crl_life = 5;

struct Authority;

/// A certificate in its issuer's books.
struct Entry {
  Certificate certificate;
  Authority* issuer;
  std::size_t partition;
  /// The status today, in the issuer's last complete CRL, and in the last one that the server could fetch.
  Revocation status = Revocation::good, listed = Revocation::good, delivered = Revocation::good;
};

/// One key of a CA.
struct Authority {
  Party party;
  /// This is null for the root.
  Entry* entry;
  std::size_t partitions;
  bool has_deltas;
  std::vector<Crl> complete = {}, deltas = {};
  std::vector<Entry*> issued = {};
  /// Whether the server has been able to fetch each partition once.
  std::vector<bool> is_fetched = std::vector<bool>(partitions);

  std::string url(std::size_t partition) const {
    return fmt::format("http://ca.example/{}/{}", party.fingerprint(), partition);
  }
};

using Counts = std::map<std::string, int>;

class Model {
 public:
  Model(unsigned seed, Counts& counts) : random_(seed), counts_(counts), is_by_url_(seed % 2 == 0) {
    authorities_.push_back({Party::root(), nullptr, 1, one_in(4)});
    std::filesystem::create_directory(folder_ / "lost");
    folder_.write("root.pem", authorities_.front().party.pem());
    if (seed % 3 == 0) sync_options_ = {"--prune", "--skip-revoked", "--override", "mass-removal"};
    if (is_by_url_)
      sync_options_ = sync_options_ + Strings{"--indirect", "--base-url", web_.url(), "--web-root", web_.root()};
    for (int i = 0; i < 2; ++i) add_ca(authorities_.front(), fmt::format("/CN=First {}", i));
  }

  void live_through(int day) {
    day_ = day;
    for (int i = 0; i < 3; ++i) change_books();
    for (Authority& ca : authorities_) issue_crls(ca);
    publish();
    // The CRLs last long enough for one day without a source.
    const bool is_down = day > 0 && !was_down_ && one_in(4);
    was_down_ = is_down;
    is_dns_down_ = is_down && !is_by_url_;
    lost_crl_ = is_down && is_by_url_ ? take_one_crl_away() : std::nullopt;
    counts_["a source is down"] += is_down ? 1 : 0;
    deliver();
    for (const char* form : {"file", "pem", "der", "hashed"}) check_form(form);
    shell(folder_, "cp -r lost/. " + web_.root());
  }

 private:
  bool one_in(unsigned count) { return random_() % count == 0; }
  template <typename List>
  auto& any_of(List& list) {
    return list[random_() % list.size()];
  }

  Time now() const {
    return authorities_.front().party.certificate.validity().from + std::chrono::days(100 + first_day + day_) +
           std::chrono::hours(12);
  }
  Strings at() const { return {"--at", format_time(now())}; }
  bool is_expired(const Authority& ca) const { return ca.party.certificate.validity().expired(now()); }

  /// Returns whether `ca` and the CAs above it are in date, and good by one of an entry's statuses.
  bool is_good(const Authority& ca, Revocation Entry::*status) const {
    return !is_expired(ca) &&
           (ca.entry == nullptr || (ca.entry->*status == Revocation::good && is_good(*ca.entry->issuer, status)));
  }

  std::pair<Party, Entry*> issue(Authority& issuer, CertificateSpec spec, bool is_ca) {
    const std::size_t partition = random_() % issuer.partitions;
    if (issuer.partitions > 1) spec.extensions.push_back(crl_point({issuer.url(partition)}));
    const Party party = is_ca ? issuer.party.issue_ca(spec) : issuer.party.issue(spec);
    issuer.issued.push_back(&entries_.emplace_back(Entry{party.certificate, &issuer, partition}));
    return {party, &entries_.back()};
  }

  void add_client(Authority& issuer) {
    const auto [party, entry] = issue(issuer, {"/CN=Client", {}, -90, 365, issuer.party.key}, false);
    clients_.emplace(folder_.write(fmt::format("client-{}.pem", clients_.size()), party.pem()), entry);
  }

  void add_ca(Authority& issuer, const std::string& subject) {
    const int last_day = one_in(4) ? first_day + day_ + 3 : 365;
    const auto [party, entry] = issue(issuer, {subject, {}, -90, last_day}, true);
    Authority& ca = authorities_.emplace_back(Authority{party, entry, one_in(3) ? 2U : 1U, one_in(3)});
    for (int i = 0; i < 3; ++i) add_client(ca);
  }

  void change_books() {
    Authority& ca = any_of(authorities_);
    if (is_expired(ca)) return;
    const auto event = random_() % 12;
    const bool may_issue = is_good(ca, &Entry::status) && authorities_.size() < 7;
    if (event == 0 && may_issue) return add_ca(ca, fmt::format("/CN=CA {}", authorities_.size()));
    if (event == 1 && may_issue && ca.entry != nullptr) {
      ++counts_["a CA changes its key"];
      return add_ca(*ca.entry->issuer, "/" + ca.party.certificate.subject().text());
    }
    if (event <= 4) return add_client(ca);
    Entry& entry = *any_of(ca.issued);
    if (entry.status == Revocation::revoked || (entry.certificate.is_ca() && !one_in(3))) return;
    entry.status = event <= 7                         ? Revocation::revoked
                   : entry.status == Revocation::good ? Revocation::on_hold
                                                      : Revocation::good;
  }

  /// A CA with deltas issues a complete CRL on every second day, and a delta on the days between.
  void issue_crls(Authority& ca) {
    if (is_expired(ca)) return;
    const bool is_delta = ca.has_deltas && !ca.complete.empty() && ca.deltas.empty();
    ca.deltas.clear();
    if (!is_delta) ca.complete.clear();
    for (std::size_t partition = 0; partition < ca.partitions; ++partition) {
      CrlSpec spec{.number = day_ + 1, .from_day = first_day + day_, .until_day = first_day + day_ + crl_life};
      if (ca.partitions > 1) spec.extensions.push_back(issuing_point(ca.url(partition)));
      if (is_delta) spec.extensions.push_back(delta_on(day_));
      for (Entry* entry : ca.issued) {
        if (entry->partition != partition) continue;
        if (!is_delta) entry->listed = entry->status;
        if (entry->status == (is_delta ? entry->listed : Revocation::good)) continue;
        (entry->status == Revocation::revoked   ? spec.revoked
         : entry->status == Revocation::on_hold ? spec.held
                                                : spec.released)
            .push_back(entry->certificate);
      }
      (is_delta ? ca.deltas : ca.complete).push_back(ca.party.crl(spec));
    }
  }

  void publish() {
    std::string input, cas;
    for (const Authority& ca : authorities_) {
      cas += ca.party.pem();
      for (const std::vector<Crl>& crls : {ca.complete, ca.deltas}) {
        for (const Crl& crl : crls) input += crl.pem();
      }
    }
    folder_.write("intermediates.pem", cas);
    REQUIRE(zone_.sync(cas + input, Strings{"--apply", "--subordinates"} + sync_options_ + at()) == 0);
  }

  std::optional<Crl> take_one_crl_away() {
    Authority& ca = any_of(authorities_);
    const Crl crl = any_of(ca.complete);
    for (const std::string& file : files_below(web_.root())) {
      if (has_text(file, crl.fingerprint().hex()))
        std::filesystem::rename(file, folder_ / "lost" + file.substr(web_.root().size()));
    }
    is_lost_crl_needed_ = is_good(ca, &Entry::status) && is_good(ca, &Entry::delivered) && is_good(ca, &Entry::listed);
    return crl;
  }

  void deliver() {
    for (Authority& ca : authorities_) {
      for (std::size_t partition = 0; partition < ca.partitions && !is_dns_down_; ++partition) {
        if (ca.complete[partition] == lost_crl_) continue;
        ca.is_fetched[partition] = true;
        for (Entry* entry : ca.issued)
          entry->delivered = entry->partition == partition ? entry->listed : entry->delivered;
      }
    }
  }

  Run run_crls(const std::string& form) const {
    const std::string server = is_dns_down_ ? fmt::format("127.0.0.1:{}", free_port()) : zone_.server().address();
    const Strings output =
        form == "file" ? Strings{"-o", folder_ / form} : Strings{"--output-dir", folder_ / form, "--format", form};
    return certdir(Strings{"crls", "--quiet", "--ca", folder_ / "root.pem", "--directory", "example.org", "--server",
                           server, "--dnssec", "off", "--allow-private-urls"} +
                   output + at());
  }

  Run verify_clients(const std::string& form) const {
    Strings command{"openssl",        "verify",
                    "-crl_check_all", "-no-CAstore",
                    "-attime",        std::to_string(to_unix(now())),
                    "-CAfile",        folder_ / "root.pem",
                    "-untrusted",     folder_ / "intermediates.pem"};
    command = command + (form == "hashed" ? Strings{"-CApath", folder_ / form} : Strings{"-no-CApath"});
    for (const std::string& file : form == "file"     ? Strings{folder_ / form}
                                   : form == "hashed" ? Strings()
                                                      : files_below(folder_ / form))
      command = command + Strings{"-CRLfile", file};
    for (const auto& [path, entry] : clients_) command.push_back(path);
    return run(command);
  }

  static bool is_known_to_server(const Entry& entry) {
    return entry.issuer->is_fetched[entry.partition] &&
           (entry.issuer->entry == nullptr || is_known_to_server(*entry.issuer->entry));
  }

  void check_form(const std::string& form) {
    const Run job = run_crls(form), verified = verify_clients(form);
    INFO(form, "\n", job, "\n", verified);
    if (is_dns_down_ || (lost_crl_ && is_lost_crl_needed_)) CHECK(job == 5);
    if (!is_dns_down_ && !lost_crl_) CHECK(job == 0);
    for (const auto& [path, entry] : clients_) {
      const std::string client = path;
      INFO(client);
      check_client(*entry, has_text(verified.out, path + ": OK"), why_refused(verified, path), job);
    }
  }

  /// openssl prints the reason on the line before the one that names the file.
  static std::string why_refused(const Run& verified, const std::string& path) {
    const Strings lines = lines_of(verified.err);
    const auto named = std::ranges::find(lines, fmt::format("error {}: verification failed", path));
    return named != lines.end() ? *std::prev(named) : "";
  }

  void check_client(const Entry& client, bool is_admitted, const std::string& reason, const Run& job) {
    const Authority& ca = *client.issuer;
    if (!is_good(ca, &Entry::delivered)) {
      ++counts_[is_expired(ca) ? "its CA has expired" : "its CA is revoked"];
      CHECK(!is_admitted);
    } else if (!is_good(ca, &Entry::status)) {
      // Only a delta shows that the CA is revoked. The server cannot know that, and the operator must be told.
      if (job == 0) CHECK_HAS(job.err, "cannot enforce");
    } else if (is_known_to_server(client)) {
      ++counts_[client.delivered == Revocation::good ? "it is admitted" : "it is revoked"];
      // A missing CRL would not do as the reason, because OpenVPN then admits the client.
      CHECK_HAS(is_admitted ? "admitted" : reason,
                client.delivered == Revocation::good ? "admitted" : "certificate revoked");
      if (job == 0 && (client.status == Revocation::good) != (client.delivered == Revocation::good)) {
        ++counts_["only a delta has its entry"];
        CHECK_HAS(job.err, "cannot enforce");
      }
    }
  }

  std::mt19937 random_;
  Counts& counts_;
  const bool is_by_url_;
  const LiveZone zone_{Software::knot};
  const WebServer web_;
  const Folder folder_;
  Strings sync_options_;
  std::deque<Authority> authorities_;
  std::deque<Entry> entries_;
  /// By the path of the certificate's file.
  std::map<std::string, const Entry*> clients_;
  int day_ = 0;
  bool was_down_ = false, is_dns_down_ = false, is_lost_crl_needed_ = false;
  std::optional<Crl> lost_crl_;
};

}  // namespace

TEST_CASE("a server that knows only the root judges each client as the CAs' books do") {
  const char* chosen = std::getenv("CERTDIR_MODEL_SEEDS");
  Counts counts;
  for (unsigned seed = 1; seed <= (chosen != nullptr ? std::stoul(chosen) : 12); ++seed) {
    Model model(seed, counts);
    for (int day = 0; day < days; ++day) {
      INFO("seed ", seed, ", day ", day);
      model.live_through(day);
    }
  }
  for (const char* situation : {"it is admitted", "it is revoked", "its CA is revoked", "its CA has expired",
                                "only a delta has its entry", "a CA changes its key", "a source is down"})
    CHECK_MESSAGE(counts[situation] >= 5, std::string(situation));
}

}  // namespace certdir::test::crl_model_test

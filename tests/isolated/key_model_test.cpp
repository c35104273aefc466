// Runs seeded histories of real keys through sync, and follows them with three real keyrings: by certdir refresh, by
// gpg --refresh-keys through certdir serve, and as a newcomer by WKD. gpg must encrypt to what the owner's books name.
#include <cstdlib>
#include <filesystem>
#include <map>
#include <random>

#include "base/files/output_file.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/service.hpp"
#include "tests/support/system_file.hpp"

namespace certdir::test::key_model_test {
namespace {

constexpr int steps = 10;

/// What an address's owner knows.
struct Books {
  std::string address, name = {};
  /// The current key, which is empty after the owner has left, and the ID of its subkey for encryption.
  std::string key = {}, subkey = {};
  bool is_expired = false;
  /// The keys that the administrator's folder has.
  Strings in_input = {};
  Strings revoked = {};

  std::string user_id() const { return fmt::format("{} <{}>", name, address); }
  std::string expected_subkey() const { return key.empty() || is_expired ? "" : subkey; }
};

using Counts = std::map<std::string, int>;

class Model {
 public:
  Model(unsigned seed, const Folder& web_root, Counts& counts) : random_(seed), counts_(counts) {
    sync_options_ = {"--apply", "--prune", "--override", "mass-removal", "--ttl", "0", "--wkd-root", web_root.path()};
    if (seed % 2 == 0) sync_options_ = sync_options_ + Strings{"--key-ids", "--alias"};
    const Strings settings = code_blocks(source_path("docs/mail-programs.md"), "conf");
    write_file(by_refresh_.home() + "/gpg.conf", settings.at(1) + "disable-dirmngr\n");
    write_file(by_keyserver_.home() + "/gpg.conf", settings.at(1));
    write_file(by_keyserver_.home() + "/dirmngr.conf",
               replaced(settings.at(0), "11371", std::to_string(service_.http_port())) + "no-use-tor\n");
    write_file(newcomer_.home() + "/gpg.conf", "trust-model always\n");
    write_file(newcomer_.home() + "/dirmngr.conf", "no-use-tor\nstandard-resolver\n");
    // The second address ends with the first, and gpg must not take one for the other.
    for (const char* address : {"ann@example.org", "joann@example.org"})
      make_key(members_.emplace_back(Books{address}));
    publish();
    for (const Books& member : members_) {
      REQUIRE(run_as(by_refresh_, Strings{"certdir", "lookup", "--import", member.address} + client_options()) == 0);
      REQUIRE(encrypts_to(by_keyserver_, member) == member.subkey);
    }
  }

  void step() {
    history_ += change(members_[random_() % members_.size()]) + "; ";
    INFO(history_);
    publish();
    check_audit();
    if (!one_in(3)) {
      const Run result = run_as(by_refresh_, Strings{"certdir", "refresh", "--add-replacements"} + client_options());
      CHECK(result == 0);
      check_keyring("refresh", by_refresh_);
      CHECK(run_as(by_refresh_, Strings{"certdir", "refresh", "--quiet"} + client_options()).out.empty());
    }
    if (!one_in(3)) {
      run_as(by_keyserver_, {"gpg", "--batch", "--refresh-keys"});
      check_keyring("the keyserver", by_keyserver_);
    }
    std::filesystem::remove(newcomer_.home() + "/pubring.kbx");
    check_keyring("WKD", newcomer_);
  }

 private:
  bool one_in(unsigned count) { return random_() % count == 0; }
  Strings client_options() const {
    return {"--server", zone_.server().address(), "--dnssec", "off", "--trust", "none"};
  }
  static Run run_as(const Keyring& keyring, const Strings& command, const std::string& input = "") {
    return run(Strings{"env", "GNUPGHOME=" + keyring.home()} + command, input);
  }

  /// list accepts the addresses that the books give a key. audit has a finding exactly if a lookup is refused.
  void check_audit() const {
    const std::string records = zone_.contents();
    bool is_any_refused = false;
    for (const Books& member : members_) {
      const Run row = certdir({"list", "--zone", "example.org", "--json", "--for", member.address, "-"}, records);
      CHECK((row.code == 0 && row.json("/status") == "accepted") == !member.expected_subkey().empty());
      is_any_refused |= certdir(Strings{"lookup", "--purpose", "encrypt", member.address} + client_options()).code == 3;
    }
    CHECK(certdir({"audit", "--zone", "example.org", "--fail-on", "warning", "-"}, records) ==
          (is_any_refused ? 1 : 0));
  }

  void note_newest_subkey(Books& member) {
    const std::string listing = owners_.gpg({"--with-colons", "--list-keys", member.key});
    member.subkey = split(lines_of(lines_with(listing, "sub:")).back(), ':').at(4);
  }

  void make_key(Books& member) {
    member.name = fmt::format("Name {}", ++names_);
    member.key = owners_.generate(member.user_id());
    member.is_expired = false;
    member.in_input.push_back(member.key);
    note_newest_subkey(member);
  }

  /// The owners' clock is in 2025, so a key that lasts for a day has expired by now.
  void set_lifetime(Books& member, const std::string& lifetime) {
    owners_.gpg({"--quick-set-expire", member.key, lifetime});
    member.is_expired = lifetime == "1d";
  }

  void revoke(Books& member) {
    owners_.revoke(member.key);
    member.revoked.push_back(std::exchange(member.key, ""));
  }

  std::string change(Books& member) {
    // A revoked key has been published once by now, and may leave the folder.
    if (one_in(2))
      std::erase_if(member.in_input,
                    [&](const std::string& key) { return std::ranges::count(member.revoked, key) > 0; });
    const std::vector<std::pair<const char*, std::function<void()>>> events{
        {"a return", [&] { make_key(member); }},
        {"an extension", [&] { set_lifetime(member, fmt::format("{}y", 30 + random_() % 20)); }},
        {"an expiry", [&] { set_lifetime(member, "1d"); }},
        {"a rollover", [&] { set_lifetime(member, "1d"), make_key(member); }},
        {"a theft", [&] { revoke(member), make_key(member); }},
        {"a leaver", [&] { revoke(member); }},
        {"a new subkey", [&] { replace_subkey(member); }},
        {"a new name", [&] { rename(member); }}};
    const std::size_t chosen = member.key.empty()  ? 0
                               : member.is_expired ? 1 + 2 * (random_() % 2)
                                                   : 1 + random_() % (events.size() - 1);
    events[chosen].second();
    ++counts_[events[chosen].first];
    return fmt::format("{} at {}", events[chosen].first, member.address);
  }

  void replace_subkey(Books& member) {
    if (one_in(2))
      owners_.gpg({"--command-fd", "0", "--edit-key", member.key},
                  fmt::format("key {}\nrevkey\ny\n0\n\ny\nsave\n", member.subkey));
    owners_.gpg({"--quick-add-key", member.key, "cv25519", "encrypt", "never"});
    note_newest_subkey(member);
  }

  void rename(Books& member) {
    const std::string old = member.user_id();
    member.name = fmt::format("Name {}", ++names_);
    owners_.gpg({"--quick-add-uid", member.key, member.user_id()});
    owners_.gpg({"--quick-revoke-uid", member.key, old});
  }

  void publish() {
    Strings keys{bystander_};
    for (const Books& member : members_) keys = keys + member.in_input;
    REQUIRE(zone_.sync(owners_.gpg(Strings{"--export"} + keys), sync_options_) == 0);
  }

  /// Returns the ID of the key that gpg encrypts to in batch mode, or nothing if it says that it has none.
  static std::string encrypts_to(const Keyring& keyring, const Books& member) {
    const Run mail =
        run_as(keyring, {"gpg", "--batch", "--encrypt", "--recipient", "<" + member.address + ">"}, "Hello");
    if (mail.code != 0) return "";
    return std::string(
        words(lines_with(run_as(keyring, {"gpg", "--list-only", "--list-packets"}, mail.out).out, "keyid")).back());
  }

  static void check_keyring(const std::string& route, const Keyring& keyring, const Books& member) {
    INFO("by ", route, ", for ", member.address);
    CHECK(encrypts_to(keyring, member) == member.expected_subkey());
    if (member.expected_subkey().empty()) return;
    const std::string listing = run_as(keyring, {"gpg", "--with-colons", "--list-keys", member.key}).out;
    const std::string valid_names = lines_without(lines_with(listing, "uid:"), "uid:r:");
    CHECK(lines_of(valid_names).size() == 1);
    CHECK_HAS(valid_names, member.user_id());
  }

  void check_keyring(const std::string& route, const Keyring& keyring) const {
    for (const Books& member : members_) check_keyring(route, keyring, member);
  }

  std::mt19937 random_;
  Counts& counts_;
  const LiveZone zone_{Software::knot};
  const Service service_{client_options()};
  Keyring owners_, by_refresh_, by_keyserver_, newcomer_;
  /// sync takes no empty input.
  const std::string bystander_ = owners_.generate("bystander@example.org");
  Strings sync_options_;
  std::vector<Books> members_;
  int names_ = 0;
  std::string history_;
};

}  // namespace

TEST_CASE("gpg encrypts to the key that its owner's books name, or to none, however its keyring is kept") {
  const Party ca = Party::root();
  const SystemFile trusted("/etc/ssl/certs/ca-certificates.crt", ca.pem()),
      resolver("/etc/resolv.conf", "nameserver 127.0.0.1\n");
  const char* chosen = std::getenv("CERTDIR_MODEL_SEEDS");
  Counts counts;
  for (unsigned seed = 1; seed <= (chosen != nullptr ? std::stoul(chosen) : 6); ++seed) {
    const Folder web_root;
    const Party site = ca.issue({"/CN=Web", {"subjectAltName=DNS:openpgpkey.example.org"}});
    const std::string identity = web_root.write(".site.pem", site.pem() + site.key_pem());
    const WebServer web(fmt::format(
        "listen 127.0.0.1:443 ssl; ssl_certificate {0}; ssl_certificate_key {0}; location / {{ root {1}; }}", identity,
        web_root.path()));
    INFO("seed ", seed);
    Model model(seed, web_root, counts);
    for (int step = 0; step < steps; ++step) model.step();
  }
  CHECK(counts.size() == 8);
}

}  // namespace certdir::test::key_model_test

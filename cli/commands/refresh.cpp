// Implements `certdir refresh`, which updates the keys in the user's GnuPG keyring from what their addresses publish.
#include <algorithm>
#include <functional>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/commands/lookup_runner.hpp"
#include "cli/keyring/keyring_update.hpp"
#include "cli/keyring/user_keyring.hpp"
#include "cli/output/console.hpp"
#include "cli/output/progress_line.hpp"
#include "lookup/settings.hpp"
#include "lookup/trust/result_order.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/self_signatures.hpp"

namespace certdir {
namespace {

bool is_named_by(const PgpKey& key, const Identity& identity) {
  if (const auto* address = std::get_if<EmailAddress>(&identity)) return contains(addresses_of(key), *address);
  const auto has_id = [id = std::get<Fingerprint>(identity)](const Fingerprint& part) {
    return part.has_key_id(id.bytes());
  };
  return has_id(key.fingerprint) ||
         std::ranges::any_of(key.subkeys, has_id, [](const PgpPart& subkey) { return pgp_fingerprint(subkey.body); });
}

std::vector<Identity> read_selection(const Arguments& arguments) {
  std::vector<Identity> identities;
  for (const std::string& operand : arguments.operands()) {
    const Identity& identity = identities.emplace_back(parse_identity(operand));
    if (!std::holds_alternative<EmailAddress>(identity) && !std::holds_alternative<Fingerprint>(identity))
      throw input_error("{} names no key; give an email address, a fingerprint or a key ID", excerpt(operand));
  }
  return identities;
}

/// How an address and the keyring differ in which keys they have.
struct Difference {
  EmailAddress address;
  /// The address's best key, if the keyring lacks it.
  std::optional<Result> new_key;
  /// The keys that gpg could go on using, although the address no longer publishes them.
  std::vector<Fingerprint> abandoned_keys;
};

class Refresh {
 public:
  explicit Refresh(const Arguments& arguments)
      : arguments_(arguments),
        selection_(read_selection(arguments)),
        client_(value_or_throw(Client::open(arguments, {.on_message = print_log_line}))),
        keyring_(user_keyring::export_keys({})),
        update_(keyring_.keys) {}

  ExitCode run() {
    for (const Error& error : keyring_.errors)
      print_warning(fmt::format("your keyring: {}; it is not refreshed", error.what()));
    selected_ = selected_keys();
    std::map<std::string, EmailAddress> addresses;
    for (const PgpKey* key : selected_) {
      for (const EmailAddress& address : addresses_of(*key)) addresses.emplace(to_lower(address.text()), address);
    }
    ask_at_addresses(addresses);
    if (arguments_.has("directory")) ask_in_directories();
    add_replacements();

    const KeyringUpdate::Outcome outcome = arguments_.has("dry-run") ? update_.preview() : update_.apply();
    print_changes(outcome.changes);
    for (const std::string& failure : outcome.failures) fail({ExitCode::failure, failure});
    if (const auto warning = outcome.changes.empty() ? std::nullopt : user_keyring::warning_of_keyboxd())
      print_warning(*warning);
    if (!arguments_.has("quiet")) {
      print_note(fmt::format("{}, of which {} found: {}{}", counted(selected_.size(), "key"),
                             published_.size() == 1 ? "1 was" : grouped(published_.size()) + " were",
                             counted(outcome.changes.size(), "change"),
                             arguments_.has("dry-run") ? "; this is a dry run" : ""));
    }
    return code_;
  }

 private:
  void fail(const Error& error) {
    print_error(error.what());
    code_ = std::max(code_, error.code());
  }

  std::vector<const PgpKey*> selected_keys() {
    std::vector<const PgpKey*> keys;
    for (const PgpKey& key : keyring_.keys) {
      if (selection_.empty() || std::ranges::any_of(selection_, std::bind_front(is_named_by, std::cref(key))))
        keys.push_back(&key);
    }
    for (const Identity& identity : selection_) {
      if (std::ranges::none_of(keys, [&](const PgpKey* key) { return is_named_by(*key, identity); }))
        fail(input_error("your keyring has no key for {}; certdir lookup --import adds one", identity_text(identity)));
    }
    return keys;
  }

  void ask_at_addresses(const std::map<std::string, EmailAddress>& addresses) {
    const Progress progress(show_progress, "refreshing");
    auto next = addresses.begin();
    lookup_pipeline(arguments_, addresses.size()).run([&]() -> Pipeline::Task {
      if (next == addresses.end()) return {};
      return [&, &address = (next++)->second]() -> Pipeline::Delivery {
        Report report = client_->look_up({.identity = Request::identity_of_address(address.text()), .kind = "openpgp"});
        std::vector<Report> own_names =
            look_for_left_revocations(*client_, address, report, selected_keys_for(address));
        progress.advance();
        return [&, report = std::move(report), own_names = std::move(own_names)] {
          take(address.text(), report);
          for (const Report& own_name : own_names) take(address.text(), own_name);
          note_difference(address, report);
        };
      };
    });
  }

  /// A key for signing releases may have no address that publishes it.
  void ask_in_directories() {
    std::vector<const PgpKey*> missing = selected_;
    std::erase_if(missing, [this](const PgpKey* key) { return published_.contains(key->fingerprint); });
    lookup_pipeline(arguments_, missing.size()).run_slices(missing.size(), 1, [&](std::size_t i, std::size_t /*end*/) {
      return [this, report = client_->look_up({.identity = "0x" + to_upper(missing[i]->fingerprint.hex()),
                                               .kind = "openpgp"})] { take(report.identity, report); };
    });
  }

  std::vector<const PgpKey*> selected_keys_for(const EmailAddress& address) const {
    std::vector<const PgpKey*> keys = update_.keys_for(address);
    std::erase_if(keys, [this](const PgpKey* key) { return !is_selected(key->fingerprint); });
    return keys;
  }

  bool is_selected(const Fingerprint& key) const {
    return selection_.empty() ||
           std::ranges::any_of(selected_, [&](const PgpKey* other) { return other->fingerprint == key; });
  }

  void take(const std::string& place, Report report) {
    if (const auto failure = failure_of(report)) fail(failure->at(place));
    std::erase_if(report.openpgp_evidence, [this](const Object& object) {
      return std::holds_alternative<PgpKey>(object) &&
             !(update_.holds(fingerprint_of(object)) && is_selected(fingerprint_of(object)));
    });
    for (const Object& object : report.openpgp_evidence) {
      if (std::holds_alternative<PgpKey>(object)) published_.insert(fingerprint_of(object));
    }
    update_.take_updates(report);
  }

  void note_difference(const EmailAddress& address, const Report& report) {
    const Result* best = best_key(report);
    if (best == nullptr) {
      const auto untrusted = std::ranges::find(report.results, Reason::untrusted, &Result::reason_code);
      best = untrusted != report.results.end() ? &*untrusted : nullptr;
    }
    Difference difference{address, std::nullopt, abandoned_keys(address, report, selected_keys_for(address))};
    if (best != nullptr && !update_.holds(fingerprint_of(best->object))) difference.new_key = *best;
    if (difference.new_key || !difference.abandoned_keys.empty()) differences_.push_back(std::move(difference));
  }

  /// An address that a correspondent has given up may be someone else's by now. Any lookup of this run can show that.
  bool is_given_up(const EmailAddress& address) const {
    return std::ranges::all_of(selected_keys_for(address), [&](const PgpKey* key) {
      return std::ranges::all_of(keep_user_ids_for(update_.with_updates(*key), {address}).user_ids, is_revoked);
    });
  }

  bool is_to_be_added(const Result& new_key) const { return new_key.accepted() && arguments_.has("add-replacements"); }

  void add_replacements() {
    std::erase_if(differences_, [this](const Difference& difference) { return is_given_up(difference.address); });
    for (const Difference& difference : differences_) {
      if (difference.new_key && is_to_be_added(*difference.new_key))
        update_.add(std::get<PgpKey>(difference.new_key->object));
    }
  }

  /// Under --quiet, a difference is told of only in a run that changes one of the address's keys.
  bool is_news(const Difference& difference, const std::vector<KeyringChange>& changes) const {
    return (difference.new_key && is_to_be_added(*difference.new_key)) ||
           std::ranges::any_of(update_.keys_for(difference.address), [&](const PgpKey* key) {
             return std::ranges::count(changes, key->fingerprint, &KeyringChange::key) > 0;
           });
  }

  void print_changes(const std::vector<KeyringChange>& changes) const {
    std::vector<KeyringChange> lines = changes;
    for (const Difference& difference : differences_) {
      const auto& [address, new_key, abandoned] = difference;
      const bool is_wanted = !arguments_.has("quiet") || is_news(difference, changes);
      if (new_key && !is_to_be_added(*new_key)) {
        // While gpg would encrypt to a key that the address has dropped, the new key is named even under --quiet.
        if (!is_wanted && abandoned.empty()) continue;
        const std::string advice = new_key->accepted() ? "--add-replacements adds it" : "it is " + new_key->reason;
        lines.push_back({fingerprint_of(new_key->object), subject_of(new_key->object), "available",
                         fmt::format("is a new key for {}, and is not in your keyring; {}", address.text(), advice)});
      } else if (is_wanted) {
        for (const Fingerprint& key : abandoned) {
          if (const auto warning = warning_of_abandoned(address, key, changes)) print_warning(*warning);
        }
      }
    }
    std::string text;
    for (const KeyringChange& change : lines)
      text += arguments_.has("json") ? change.json().line() : change.line() + "\n";
    write_output(text);
  }

  const Arguments& arguments_;
  const std::vector<Identity> selection_;
  const std::unique_ptr<Client> client_;
  const PgpContents keyring_;
  KeyringUpdate update_;
  std::vector<const PgpKey*> selected_;
  std::set<Fingerprint> published_;
  std::vector<Difference> differences_;
  ExitCode code_ = ExitCode::done;
};

ExitCode run_refresh(const Arguments& arguments) { return Refresh(arguments).run(); }

}  // namespace

Command refresh_command() {
  std::vector<Option> options{
      {"add-replacements", "", "add the new key of an address that has one, if a lookup accepts that key"},
      {"dry-run", "", "say what would change, and leave the keyring as it is"},
      {"jobs,j", "N", "lookups in flight at once (default: 160)"}};
  append(options,
         client_options(
             "wkd dots domains dnssec trust-anchor unsigned-zone trust directory from zone state cache-size server "
             "server-ca proxy allow-private-urls timeout verbose"));
  return {"refresh",
          "[OPTION...] [KEY-OR-ADDRESS...]",
          "Update the keys in your GnuPG keyring from what their addresses publish",
          std::move(options),
          "certdir refresh\n"
          "certdir refresh --dry-run --add-replacements",
          "0 every address was asked; 2 bad usage, or a key that your keyring lacks; 4 DNSSEC validation failed; 5 a "
          "lookup or gpg failed. The other keys are updated in each case.",
          run_refresh,
          "add-replacements dry-run wkd server json"};
}

}  // namespace certdir

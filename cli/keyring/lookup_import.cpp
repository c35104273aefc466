#include "cli/keyring/lookup_import.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "cli/keyring/user_keyring.hpp"
#include "pki/openpgp/gpg_support.hpp"

namespace certdir {
namespace {

std::vector<PgpKey> held_keys_in_question(const Report& report, const std::optional<EmailAddress>& address) {
  std::vector<std::string> patterns;
  if (address) patterns.push_back("<" + address->text() + ">");
  for (const Object& object : report.openpgp_evidence) {
    const auto* revocation = std::get_if<PgpRevocation>(&object);
    const std::string id = revocation != nullptr ? to_hex(revocation->signature.issuer) : fingerprint_of(object).hex();
    if (!id.empty()) add_once(patterns, "0x" + id);
  }
  return patterns.empty() ? std::vector<PgpKey>() : user_keyring::export_keys(patterns).keys;
}

void note_changes(const std::vector<KeyringChange>& changes, const std::vector<PgpKey>& accepted, Report& report) {
  for (const PgpKey& key : accepted) {
    const bool has_changed = std::ranges::count(changes, key.fingerprint, &KeyringChange::key) > 0;
    report.notes.push_back(
        fmt::format("{} {}", has_changed ? "imported" : "your keyring already has", to_upper(key.fingerprint.hex())));
  }
  report.keyring_changes = Json::array();
  for (const KeyringChange& change : changes) report.keyring_changes->push(change.json());
}

}  // namespace

ImportOutcome import_report(Client& client, Report& report, bool has_sought_keys) {
  const auto address = has_sought_keys ? EmailAddress::find_in(report.identity) : std::nullopt;
  KeyringUpdate update(held_keys_in_question(report, address));
  const std::vector<const PgpKey*> held = address ? update.keys_for(*address) : std::vector<const PgpKey*>();
  std::vector<std::string> warnings;
  std::vector<PgpKey> accepted;
  for (const Result& result : report.results) {
    if (const auto* key = std::get_if<PgpKey>(&result.object); key != nullptr && result.accepted())
      accepted.push_back(*key);
  }
  for (PgpKey key : accepted) {
    update.add(key);
    if (!take_unreadable_subkeys(key).empty())
      warnings.emplace_back("the unverified subkey was not imported, and may be the only one for encryption");
  }
  update.take_updates(report);
  for (const Report& own_name :
       address ? look_for_left_revocations(client, *address, report, held) : std::vector<Report>()) {
    update.take_updates(own_name);
    if (const auto failure = failure_of(own_name))
      warnings.push_back(
          fmt::format("could not ask whether a key that has left the address is revoked: {}", failure->what()));
  }

  const KeyringUpdate::Outcome outcome = update.apply();
  if (outcome.failures.empty()) note_changes(outcome.changes, accepted, report);
  if (accepted.empty() && outcome.changes.empty() && outcome.failures.empty())
    warnings.emplace_back("nothing was imported, because no OpenPGP key was accepted");
  if (address && !accepted.empty()) {
    for (const Fingerprint& key : abandoned_keys(*address, report, held)) {
      if (const auto warning = warning_of_abandoned(*address, key, outcome.changes)) warnings.push_back(*warning);
    }
  }
  return {outcome, std::move(warnings)};
}

}  // namespace certdir

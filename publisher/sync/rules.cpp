#include "publisher/sync/rules.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "mapping/object_identities.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

constexpr std::string_view lost_revocation_name = "lost-revocation", mass_removal_name = "mass-removal";

std::string override_value(Check check, const Subject& subject) {
  if (check == Check::mass_removal) return std::string(mass_removal_name);
  if (const auto* issuer = std::get_if<IssuerHash>(&subject))
    return fmt::format("{}={}", lost_revocation_name, issuer->hex);
  const auto* key = std::get_if<Fingerprint>(&subject);
  return key != nullptr ? fmt::format("{}={}", lost_revocation_name, to_upper(key->hex()))
                        : std::string(lost_revocation_name);
}

}  // namespace

bool JobScope::covers(Kind kind) const {
  return kinds.empty() || contains(kinds, kind == Kind::crl ? Kind::x509 : kind);
}

bool JobScope::covers_name(const Name& owner, const Object& object) const {
  if (names.empty()) return true;
  const auto* key = std::get_if<PgpKey>(&object);
  const auto* certificate = std::get_if<Certificate>(&object);
  if (key == nullptr && certificate == nullptr) return false;
  std::vector<Identity> identities = (key != nullptr ? identities_of(*key) : identities_of(*certificate)).list;
  const auto is_unrelated = [&](const Identity& identity) { return !is_name_of(owner, identity); };
  if (!std::ranges::all_of(identities, is_unrelated)) std::erase_if(identities, is_unrelated);
  return std::ranges::any_of(identities, [this](const Identity& identity) { return matches_any(names, identity); });
}

void Overrides::add(std::string_view text) {
  const std::size_t equals = text.find('=');
  const std::string check = to_lower(trim(text.substr(0, equals)));
  if (check != lost_revocation_name && check != mass_removal_name)
    throw input_error("{} is no guard; write {} or {}", excerpt(check), lost_revocation_name, mass_removal_name);
  if (equals == std::string_view::npos) return void(values_.insert(check));
  if (check == mass_removal_name)
    throw input_error("{} concerns the whole run; leave out the '=' and what follows", check);
  const auto subject = Fingerprint::parse(text.substr(equals + 1));
  if (!subject || !contains(std::array<std::size_t, 3>{4, 20, 32}, subject->bytes().size()))
    throw input_error(
        "{} is neither a key's whole fingerprint nor the hash of a CA's name; copy the option from the refusal",
        excerpt(text.substr(equals + 1)));
  values_.insert(fmt::format("{}={}", check, subject->hex()));
}

bool Overrides::lifts(Check check, const Subject& subject) const {
  return lifts_all_ || values_.contains(override_value(check, WholeRun())) ||
         values_.contains(to_lower(override_value(check, subject)));
}

bool Overrides::names_key(std::string_view digits) const {
  const std::string start = fmt::format("{}={}", lost_revocation_name, to_lower(digits));
  return std::ranges::any_of(values_, [&](const std::string& value) { return value.starts_with(start); });
}

std::string Overrides::option_for(Check check, const Subject& subject) {
  return "--override " + override_value(check, subject);
}

}  // namespace certdir

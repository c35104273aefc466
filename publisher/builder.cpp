#include "publisher/builder.hpp"

#include <unordered_set>

#include "base/containers.hpp"
#include "base/progress.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "pki/input/input_reader.hpp"
#include "pki/openpgp/keyring_export.hpp"
#include "publisher/placement/aliases.hpp"
#include "publisher/placement/crl_partitions.hpp"
#include "publisher/placement/placement.hpp"
#include "publisher/placement/record_placement.hpp"
#include "publisher/placement/revoked_certificates.hpp"
#include "publisher/placement/size_fitting.hpp"
#include "publisher/sources/source_placement.hpp"
#include "publisher/zone/record_decoder.hpp"
#include "publisher/zone/zone_text.hpp"

namespace certdir {
namespace {

/// The result of reading one batch of input. Certificates are turned into records at once, and only those of issuers
/// are kept. CRLs and keys are held until all the input has been read.
struct BatchResult {
  Placements placed;
  std::vector<Certificate> issuers;
  WaitingObjects waiting;
  std::vector<Document> documents;
};

BatchResult read_batch(const InputReader::Batch& batch, const PublishOptions& options) {
  BatchResult result;
  const auto place_at_once = [&](const InputObject& found) {
    const auto* certificate = std::get_if<Certificate>(&found.object);
    if (certificate == nullptr) return false;
    if (is_issuer(*certificate)) result.issuers.push_back(*certificate);
    place_certificate(found, options, result.placed);
    return true;
  };
  Contents rest = batch(place_at_once);
  for (InputObject& found : rest.objects)
    (kind_of(found.object) == Kind::crl ? result.waiting.crls : result.waiting.keys).push_back(std::move(found));
  result.placed.report.add({.unrelated_files = std::move(rest.unrelated_files),
                            .unopened_files = std::move(rest.unopened_files),
                            .warnings = std::move(rest.warnings),
                            .damage = std::move(rest.errors)});
  for (const std::string& text : rest.addresses_with_bad_values) {
    if (const auto address = EmailAddress::find_in(text))
      object_at_addresses({*address}, "its entry has a value that cannot be read", options, result.placed.report);
  }
  if (rest.has_damaged_crl) result.placed.report.missing_revocations.emplace_back("a damaged CRL");
  result.documents = std::move(rest.documents);
  return result;
}

Contents read_keyring(const std::string& pattern) {
  const std::string place = "--keyring " + excerpt(pattern);
  Bytes packets;
  try {
    packets = export_user_keys(pattern);
  } catch (const Error& error) {
    return {.errors = {error}};
  }
  Contents contents = packets.empty() ? Contents() : decode_objects(packets, place);
  // gpg takes a bare address as a substring, and so finds joann@example.org for ann@example.org.
  const bool is_bare = pattern.find_first_of("<> ") == std::string::npos && !has_text("=*@.+#&", pattern.substr(0, 1));
  if (const auto address = is_bare ? EmailAddress::find_in(pattern) : std::nullopt) {
    std::erase_if(contents.objects, [&](const InputObject& found) {
      const auto* key = std::get_if<PgpKey>(&found.object);
      return key != nullptr && keep_user_ids_for(*key, {*address}).user_ids.empty();
    });
  }
  if (contents.objects.empty() && contents.errors.empty())
    contents.errors.push_back(input_error("{}: no key matches; see gpg --list-keys", place));
  return contents;
}

/// The CA certificates and CRLs go into the issuer index of any zone, so a wrong --zone would otherwise pass unnoticed.
void warn_if_zone_is_missed(PublishReport& report, const Name& zone) {
  if (report.end_entities_in_zone > 0 || report.end_entities_outside_zone == 0) return;
  report.warnings.push_back(
      fmt::format("no end entity of the input has a name in {}; check --zone against 'certdir names'", zone.text()));
}

/// Counts the certificates and CRLs, once duplicates have been removed. OpenPGP keys are counted during placement
/// instead, because one key can produce several records.
void count_x509(Publication& publication, RrType type) {
  std::vector<const RecordData*> items;
  for (const Entry& entry : publication.directory.entries) {
    if (entry.item->type != type || entry.item->kind == Kind::openpgp) continue;
    if (!referred_name(type, entry.item->rdata)) items.push_back(entry.item);
  }
  sort_unique(items);
  for (const RecordData* item : items) ++publication.report.published[item->kind];
}

void warn_about_gpg(const Directory& directory, PublishReport& report) {
  std::vector<const Name*> with_several_keys, aliased, indirect;
  for (const RecordSet set : directory.record_sets()) {
    std::size_t keys = 0, by_url = 0;
    for (const Entry& entry : set) {
      if (entry.item->kind != Kind::openpgp || entry.rule == Rule::key_id) continue;
      if (entry.item->type == RrType::cname) aliased.push_back(&entry.owner);
      if (entry.item->type == RrType::cert)
        ++(CertRdata::decode(entry.item->rdata).type == CertType::ipgp ? by_url : keys);
    }
    if (keys + by_url > 1) with_several_keys.push_back(&set[0].owner);
    if (keys == 0 && by_url > 0) indirect.push_back(&set[0].owner);
  }
  const auto warn = [&](const std::vector<const Name*>& names, std::string_view what) {
    if (names.empty()) return;
    const std::string others = names.size() > 1 ? " and " + counted(names.size() - 1, "other name") : "";
    report.warnings.push_back(fmt::format("{}{}: {}", names[0]->text(), others, what));
  };
  warn(with_several_keys, "several keys at one name, of which gpg takes only the first that it gets");
  warn(aliased, "an alias (CNAME), which gpg follows only with standard-resolver in dirmngr.conf");
  warn(indirect, "only an IPGP record, for which gpg does not fetch the key");
}

void take_batch(BatchResult& part, Publication& publication, WaitingObjects& waiting) {
  publication.add(std::move(part.placed));
  for (const Certificate& issuer : part.issuers) publication.authorities.add(issuer);
  append(waiting.crls, std::move(part.waiting.crls));
  append(waiting.keys, std::move(part.waiting.keys));
}

/// Places the CRLs and keys, once all the input has been read, and completes the report.
void place_waiting_objects(WaitingObjects waiting, const PublishOptions& options, Publication& publication) {
  for (const InputObject& found : waiting.crls) publication.authorities.add(found.object);
  publication.add(place_crls(waiting.crls, publication.authorities, publication.issuers_from_directory, options));
  try {
    publication.add(place_keys(std::move(waiting.keys), options));
  } catch (...) {
    if (!options.is_for_sync) throw;
    publication.report.damage.push_back(current_error());  // sync can still send the CRLs
  }
  if (options.skip_revoked) {
    skip_revoked(publication, publication.authorities, options);
  } else if (options.profile == Profile::direct) {
    warn_of_revoked(publication, options.now, "Direct's clients read no CRL from DNS");
  } else if (!options.publishes(RrType::cert)) {
    warn_of_revoked(publication, options.now, "its CRL cannot be published without CERT records");
  }
  publication.directory.sort();
  count_x509(publication, options.publishes(RrType::cert) ? RrType::cert : RrType::smimea);
  if (!publication.directory.entries.empty()) warn_if_zone_is_missed(publication.report, options.zone);
  append(publication.report.warnings, warnings_on_unused(options.selection.selected, "select"));
  append(publication.report.warnings, warnings_on_unused(options.selection.deselected, "deselect"));
}

}  // namespace

Publication read_publication(const PublishInputs& inputs, const PublishOptions& options) {
  Publication publication;
  WaitingObjects waiting;
  std::vector<Document> documents;
  const Progress progress(options.progress, "reading");
  const auto take = [&](BatchResult& part) {
    progress.advance(part.placed.list.size() + part.waiting.crls.size() + part.waiting.keys.size());
    take_batch(part, publication, waiting);
    append(documents, std::move(part.documents));
  };

  DecodeOptions decoding = inputs.decoding;
  decoding.is_document = looks_like_zone_text;
  decoding.reads_exports = true;
  InputReader reader(inputs.paths, decoding);
  Pipeline{options.jobs}.run([&]() -> Pipeline::Task {
    InputReader::Batch batch = reader.next();
    if (!batch) return {};
    return [&, batch = std::move(batch)]() -> Pipeline::Delivery {
      return [&take, part = read_batch(batch, options)]() mutable { take(part); };
    };
  });
  for (const std::string& pattern : inputs.keyring_patterns) {
    BatchResult part = read_batch([&](const Consumer&) { return read_keyring(pattern); }, options);
    take(part);
  }
  place_sources(inputs.urls, inputs.access, options, waiting, publication);
  place_records(documents, options, waiting, publication);
  place_waiting_objects(std::move(waiting), options, publication);
  return publication;
}

Publication publication_of(std::vector<InputObject> objects, const PublishOptions& options) {
  Publication publication;
  WaitingObjects waiting;
  BatchResult part = read_batch(
      [&](const Consumer& consume) {
        std::erase_if(objects, consume);
        return Contents{std::move(objects)};
      },
      options);
  take_batch(part, publication, waiting);
  place_waiting_objects(std::move(waiting), options, publication);
  return publication;
}

Misfits finish_directory(Directory& directory, const PublishOptions& options, PublishReport& report,
                         const std::unordered_set<Name>& names_without_cert_fallback) {
  const auto has = [&](Kind kind) {
    return std::ranges::any_of(directory.entries,
                               [kind](const Entry& entry) { return entry.item->kind == kind && !entry.item->is_kept; });
  };
  if (has(Kind::crl)) spread_crl_partitions(directory, options);
  Misfits misfits = fit_to_limits(directory, options, names_without_cert_fallback, report);
  if (options.alias) make_aliases(directory, options);
  if (has(Kind::openpgp)) warn_about_gpg(directory, report);
  return misfits;
}

}  // namespace certdir

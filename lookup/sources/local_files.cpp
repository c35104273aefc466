#include "lookup/sources/local_files.hpp"

#include <set>

#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/input/input_reader.hpp"
#include "pki/input/input_settings.hpp"

namespace certdir {
namespace {

std::vector<FetchedObject> read_objects(const Settings& settings, std::string_view option, Kind kind, const Log& log) {
  if (!settings.has(option)) return {};
  const Contents contents = read_inputs(settings.values(option), read_decode_options(settings));
  contents.throw_first_error();
  for (const std::string& warning : contents.warnings) log.warn(warning);

  std::vector<FetchedObject> objects;
  std::set<Fingerprint> seen;
  for (const InputObject& input : contents.objects) {
    if (kind_of(input.object) == kind && seen.insert(fingerprint_of(input.object)).second)
      objects.push_back({input.object, kind == Kind::crl ? printable(input.file) : "local file"});
  }
  if (objects.empty())
    throw input_error("--{}: {} holds no {}", option, settings.values(option).back(),
                      kind == Kind::crl ? "CRL" : "certificate");
  return objects;
}

/// Returns a text that is the same for two rules exactly if they give `option` the same paths.
std::string watch_key(const Settings& settings, std::string_view option) {
  return fmt::format("{}\n{}\n", option, join(settings.values(option), "\n"));
}

}  // namespace

AnchorFiles read_anchor_files(const Settings& settings, const Log& log) {
  if (!settings.has("ca")) return AnchorFiles::of_system();
  DecodeOptions options = read_decode_options(settings);
  for (const FetchedObject& signer : read_objects(settings, "bundle-signer", Kind::x509, log))
    options.bundle_signers.push_back(std::get<Certificate>(signer.object));
  return AnchorFiles::read(settings.values("ca"), options);
}

template <typename Value, typename Read>
std::shared_ptr<Reloading<Value>> FileWatches::watch(const std::string& key, const std::vector<std::string>& paths,
                                                     const Settings& settings, Read read) {
  const std::lock_guard lock(mutex_);
  auto watched = std::static_pointer_cast<Reloading<Value>>(watches_[key].lock());
  if (watched) return watched;
  watched = std::make_shared<Reloading<Value>>(
      paths, [settings, read, &log = log_] { return std::make_shared<const Value>(read(settings, log)); });
  watches_[key] = watched;
  return watched;
}

WatchedFiles FileWatches::watch(const Settings& settings) {
  const auto watch_objects = [&](std::string_view option, Kind kind) {
    return watch<std::vector<FetchedObject>>(
        watch_key(settings, option), settings.values(option), settings,
        [option, kind](const Settings& kept, const Log& log) { return read_objects(kept, option, kind, log); });
  };
  std::vector<std::string> anchor_paths = settings.has("ca") ? settings.values("ca") : system_store_paths();
  append(anchor_paths, settings.values("bundle-signer"));
  return {watch<CaStores>(watch_key(settings, "ca") + watch_key(settings, "bundle-signer"), anchor_paths, settings,
                          read_anchor_files),
          watch_objects("untrusted", Kind::x509), watch_objects("crl", Kind::crl)};
}

}  // namespace certdir

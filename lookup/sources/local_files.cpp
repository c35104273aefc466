#include "lookup/sources/local_files.hpp"

#include <set>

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

Reloading<std::vector<FetchedObject>> watch_objects(const Settings& settings, std::string_view option, Kind kind,
                                                    const Log& log) {
  return {settings.values(option), [&settings, option, kind, &log] {
            return std::make_shared<const std::vector<FetchedObject>>(read_objects(settings, option, kind, log));
          }};
}

std::vector<std::string> anchor_paths(const Settings& settings) {
  settings.needs("bundle-signer", "ca");
  std::vector<std::string> paths = settings.has("ca") ? settings.values("ca") : system_store_paths();
  append(paths, settings.values("bundle-signer"));
  return paths;
}

}  // namespace

AnchorFiles read_anchor_files(const Settings& settings, const Log& log) {
  if (!settings.has("ca")) return AnchorFiles::of_system();
  DecodeOptions options = read_decode_options(settings);
  for (const FetchedObject& signer : read_objects(settings, "bundle-signer", Kind::x509, log))
    options.bundle_signers.push_back(std::get<Certificate>(signer.object));
  return AnchorFiles::read(settings.values("ca"), options);
}

WatchedFiles::WatchedFiles(const Settings& settings, const Log& log)
    : anchors_(anchor_paths(settings),
               [&] { return std::make_shared<const CaStores>(read_anchor_files(settings, log)); }),
      certificates_(watch_objects(settings, "untrusted", Kind::x509, log)),
      crls_(watch_objects(settings, "crl", Kind::crl, log)) {}

}  // namespace certdir

#include "cli/options/local_file_options.hpp"

#include <set>

#include "base/unicode.hpp"
#include "cli/options/common_options.hpp"
#include "cli/output/console.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {
namespace {

std::vector<FetchedObject> read_objects(const Arguments& arguments, std::string_view option, Kind kind) {
  if (!arguments.has(option)) return {};
  const Contents contents = read_inputs(arguments.values(option), read_decode_options(arguments));
  contents.throw_first_error();
  for (const std::string& warning : contents.warnings) print_warning(warning);

  std::vector<FetchedObject> objects;
  std::set<Fingerprint> seen;
  for (const InputObject& input : contents.objects) {
    if (kind_of(input.object) == kind && seen.insert(fingerprint_of(input.object)).second)
      objects.push_back({input.object, kind == Kind::crl ? printable(input.file) : "local file"});
  }
  if (objects.empty())
    throw input_error("--{}: {} holds no {}", option, arguments.required(option),
                      kind == Kind::crl ? "CRL" : "certificate");
  return objects;
}

Reloading<std::vector<FetchedObject>> watch_objects(const Arguments& arguments, std::string_view option, Kind kind) {
  return {arguments.values(option), [&arguments, option, kind] {
            return std::make_shared<const std::vector<FetchedObject>>(read_objects(arguments, option, kind));
          }};
}

std::shared_ptr<const CaStore> read_ca_store(const Arguments& arguments, Purpose purpose) {
  if (!arguments.has("ca")) return std::make_shared<CaStore>(purpose);
  DecodeOptions options = read_decode_options(arguments);
  options.purpose = purpose;
  for (const FetchedObject& signer : read_objects(arguments, "bundle-signer", Kind::x509))
    options.bundle_signers.push_back(std::get<Certificate>(signer.object));
  return std::make_shared<CaStore>(read_anchors(arguments.values("ca"), options));
}

}  // namespace

std::unique_ptr<WatchedFiles> watch_local_files(const Arguments& arguments, Purpose purpose) {
  arguments.needs("bundle-signer", "ca");
  std::vector<std::string> anchor_paths = arguments.values("ca");
  append(anchor_paths, arguments.values("bundle-signer"));
  // The members cannot be moved, so make_unique cannot pass them on.
  return std::unique_ptr<WatchedFiles>(
      new WatchedFiles{{std::move(anchor_paths), [&arguments, purpose] { return read_ca_store(arguments, purpose); }},
                       watch_objects(arguments, "untrusted", Kind::x509),
                       watch_objects(arguments, "crl", Kind::crl)});
}

}  // namespace certdir

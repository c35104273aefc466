#include "lookup/sources/ca_store.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>

#include "base/containers.hpp"
#include "base/files/paths.hpp"
#include "base/system/errno_blame.hpp"
#include "base/text.hpp"
#include "pki/input/input_reader.hpp"

namespace certdir {
namespace {

/// Ignores errors: a damaged file in the system's store is not the user's input, and only means one anchor fewer.
Contents read_system_file(const std::string& path) {
  return read_inputs({path}, {.source = DecodeOptions::Source::anchors});
}

constexpr std::array system_bundles{"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt",
                                    "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"};

bool has_hashed_certificates(const std::filesystem::path& folder) {
  std::error_code error;
  const std::filesystem::directory_iterator entries(folder, error);
  check_path_error(error.value(), folder.native());
  const auto is_hashed = [](const auto& entry) { return entry.path().extension() == ".0"; };
  return std::any_of(entries, {}, is_hashed);
}

/// Returns the one file in which a system without a folder of hashed certificates keeps its CAs, or else null.
const char* system_bundle() {
  if (has_hashed_certificates(system_ca_folder())) return nullptr;
  for (const char* path : system_bundles) {
    if (path_exists(path)) return path;
  }
  return nullptr;
}

std::vector<std::string> system_folders() {
  const char* chosen = std::getenv("SSL_CERT_DIR");
  const std::string listed = chosen != nullptr ? chosen : system_ca_folder();
  std::vector<std::string> folders;
  for (const std::string_view folder : split(listed, ':')) {
    if (!folder.empty()) folders.emplace_back(folder);
  }
  return folders;
}

}  // namespace

CaStore::CaStore(const AnchorFiles& files, Purpose purpose) : purpose_(purpose), hashed_folders_(files.hashed_folders) {
  for (const Certificate& anchor : take(files.contents)) anchors_.emplace(anchor.subject(), anchor);
  if (!anchors_.empty() || files.is_system_store) return;
  const InputObject& first = files.contents.objects.at(0);
  throw input_error("{}: {} is marked as distrusted{}, and is no trust anchor; give --ca a certificate to trust",
                    first.place(), describe(first.object), purpose == Purpose::any ? "" : " for this --purpose");
}

std::shared_ptr<const CaStore> CaStores::for_purpose(Purpose purpose) const {
  const std::lock_guard lock(mutex_);
  std::shared_ptr<const CaStore>& store = stores_[purpose];
  if (!store) store = std::make_shared<const CaStore>(files_, purpose);
  return store;
}

std::vector<Certificate> CaStore::take(const Contents& contents) const {
  Contents allowed;
  for (const InputObject& found : contents.objects) {
    if (contains(found.distrusted_for, purpose_)) continue;
    allowed.objects.push_back(found);
    for (const Purpose purpose : found.distrusted_for) distrusted_.emplace(fingerprint_of(found.object), purpose);
  }
  return objects_of<Certificate>(allowed);
}

bool CaStore::allows(const Certificate& anchor, Purpose purpose) const {
  const std::lock_guard lock(mutex_);
  return !distrusted_.contains({anchor.fingerprint(), purpose});
}

std::vector<Certificate> CaStore::with_subject(const DistinguishedName& subject) const {
  std::vector<Certificate> found;
  for (auto [entry, end] = anchors_.equal_range(subject); entry != end; ++entry) found.push_back(entry->second);
  for (const std::string& folder : hashed_folders_) {
    const std::string stem = folder + "/" + subject.hash() + ".";
    for (int i = 0; path_exists(stem + std::to_string(i)); ++i) {
      const std::lock_guard lock(mutex_);
      const std::string path = stem + std::to_string(i);
      if (!hashed_files_.contains(path)) hashed_files_.emplace(path, take(read_system_file(path)));
      for (const Certificate& anchor : hashed_files_.at(path)) {
        if (anchor.subject() == subject) add_once(found, anchor);
      }
    }
  }
  return found;
}

bool CaStore::is_empty() const {
  return anchors_.empty() && std::ranges::none_of(hashed_folders_, has_hashed_certificates);
}

bool CaStore::holds(const Certificate& certificate) const {
  return contains(with_subject(certificate.subject()), certificate);
}

AnchorFiles AnchorFiles::of_system() {
  const char* file = std::getenv("SSL_CERT_FILE");
  const char* folders = std::getenv("SSL_CERT_DIR");
  if (file == nullptr && folders == nullptr) file = system_bundle();
  AnchorFiles files{.is_system_store = true};
  if (file != nullptr) files.contents = read_system_file(file);
  // A user who sets only SSL_CERT_FILE means to trust that file alone, and not the default folder as well.
  if (file == nullptr || folders != nullptr) files.hashed_folders = system_folders();
  return files;
}

std::vector<std::string> system_store_paths() {
  std::vector<std::string> paths = system_folders();
  if (const char* file = std::getenv("SSL_CERT_FILE")) paths.emplace_back(file);
  paths.insert(paths.end(), system_bundles.begin(), system_bundles.end());
  return paths;
}

AnchorFiles AnchorFiles::read(const std::vector<std::string>& paths, DecodeOptions options) {
  options.source = DecodeOptions::Source::anchors;
  Contents contents = read_inputs(paths, options);
  contents.throw_first_error();
  // With --bundle-signer a signed bundle is required, or else an attacker who can change the download could replace it
  // with an unsigned one.
  if (!options.bundle_signers.empty()) {
    const bool any_bundle = std::ranges::any_of(contents.objects, &InputObject::bundled);
    for (const InputObject& found : contents.objects) {
      if (found.bundled || (any_bundle && !to_lower(found.file).ends_with(".p7m"))) continue;
      throw input_error("{}: --bundle-signer was given, and this is not a signed bundle; fetch the .p7m again",
                        found.place());
    }
  }
  std::erase_if(contents.objects, [](const InputObject& found) { return kind_of(found.object) != Kind::x509; });
  if (contents.objects.empty() && !contents.warnings.empty())
    throw input_error("{}; give --ca a certificate to trust", contents.warnings[0]);
  if (contents.objects.empty()) {
    throw input_error("{}: there is no certificate to trust in it; --ca takes CA certificates or a trust bundle",
                      join(paths, ", "));
  }
  return {std::move(contents)};
}

}  // namespace certdir

#include "crls/crl_output.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <filesystem>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/files/input_file.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "pki/input/input_reader.hpp"
#include "pki/pem.hpp"
#include "pki/revocation/crl_scope.hpp"

namespace certdir {
namespace {

constexpr std::size_t largest_file = 4 * limits::crl_bytes;
constexpr std::size_t hash_digits = 8, series_digits = 16;

/// Returns the PEM blocks of `text` as they stand, without the CRLs, and without the certificates if so asked.
std::string other_blocks(std::string_view text, bool keeps_certificates) {
  std::string kept;
  for (const PemBlock& block : find_pem_blocks(text)) {
    if (block.state != PemBlock::State::whole || block.label.ends_with("CRL")) continue;
    if (keeps_certificates || !block.label.ends_with("CERTIFICATE"))
      kept += fmt::format("-----BEGIN {0}-----{1}-----END {0}-----\n", block.label, block.body);
  }
  return kept;
}

/// Returns HASH-SERIES.crl, where SERIES is a hash of the signing key and the scope.
std::string series_file_name(const SignedCrl& crl) {
  const IssuingDistributionPoint& scope = crl.crl.scope();
  const Bytes key = crl.signer ? crl.signer->public_key_info() : to_bytes(crl.crl.authority_key_identifier());
  const std::string series = fmt::format(
      "{} {} {:d}{:d}{:d}{:d} {}", to_hex(key), scope.reasons, scope.only_user_certificates, scope.only_ca_certificates,
      scope.only_attribute_certificates, scope.indirect, join(scope_keys(crl.crl), " "));
  return fmt::format("{}-{}.crl", crl.crl.issuer().hash(), to_hex(sha256(as_bytes(series))).substr(0, series_digits));
}

bool is_series_file_name(const std::string& name) {
  const std::string pattern = std::string(hash_digits, '?') + "-" + std::string(series_digits, '?') + ".crl";
  return fnmatch(pattern.c_str(), name.c_str(), 0) == 0 &&
         from_hex(name.substr(0, hash_digits) + name.substr(hash_digits + 1, series_digits));
}

std::string hashed_file_name(std::string_view hash, std::size_t number) { return fmt::format("{}.r{}", hash, number); }

}  // namespace

CrlFile::CrlFile(std::string path, std::optional<std::vector<Certificate>> cas) : path_(std::move(path)) {
  // A file that cannot be read is an error, but a file that holds no CRL may be overwritten.
  if (path_ != "-" && is_regular_file(path_)) content_ = read_file(path_, largest_file);
  const Contents before = decode_objects(as_bytes(content_), path_);
  held_ = objects_of<Crl>(before);
  head_ = other_blocks(content_, !cas);
  for (const Certificate& ca : cas.value_or(std::vector<Certificate>())) head_ += ca.pem();

  const std::vector<Certificate> staying = objects_of<Certificate>(decode_objects(as_bytes(head_), path_));
  dropped_certificates_ = objects_of<Certificate>(before);
  std::erase_if(dropped_certificates_, [&](const Certificate& certificate) { return contains(staying, certificate); });
  if (!cas && !dropped_certificates_.empty()) {
    throw input_error("{}: it holds the {}, which is not in plain PEM and would be lost; name another file", path_,
                      describe(dropped_certificates_.front()));
  }
}

OutputPlan CrlFile::plan(const std::vector<SignedCrl>& crls) const {
  std::string content = head_;
  for (const SignedCrl& crl : crls) content += crl.crl.pem();
  // No server starts with a file that has no CRL.
  if (crls.empty() || content == content_) return {};
  OutputPlan plan;
  plan.changes.push_back({path_, std::move(content)});
  for (const Certificate& certificate : dropped_certificates_) {
    plan.warnings.push_back(fmt::format("{}: the {} is dropped, since it is not among the CAs that were given", path_,
                                        describe(certificate)));
  }
  return plan;
}

CrlFolder::CrlFolder(std::string path, Format format, const std::vector<std::string>& hashed_files)
    : path_(std::move(path)), format_(format) {
  for (const auto& entry : std::filesystem::directory_iterator(path_)) {
    const std::string name = entry.path().filename();
    if (!entry.is_regular_file() || !(is_series_file_name(name) || contains(hashed_files, name))) {
      other_files_.push_back(name);
      continue;
    }
    OwnFile& file = own_files_[name];
    file.content = read_file(entry.path(), largest_file);
    const std::vector<Crl> crls = objects_of<Crl>(decode_objects(as_bytes(file.content), name));
    if (!crls.empty()) file.crl = crls.front();
  }
}

std::vector<Crl> CrlFolder::held() const {
  std::vector<Crl> crls;
  for (const auto& [name, file] : own_files_) {
    if (file.crl) add_once(crls, *file.crl);
  }
  return crls;
}

OutputPlan CrlFolder::plan(const std::vector<SignedCrl>& crls) const {
  const auto content_of = [this](const SignedCrl& crl) {
    return format_ == Format::der ? std::string(as_text(crl.crl.der())) : crl.crl.pem();
  };
  // A series keeps its file, so that the server is at no moment without it.
  Files wanted;
  std::vector<SignedCrl> new_series;
  for (const SignedCrl& crl : crls) {
    const auto name = name_of_series(crl);
    if (!name || !wanted.emplace(*name, content_of(crl)).second) new_series.push_back(crl);
  }
  for (const SignedCrl& crl : new_series) wanted.emplace(new_name(crl, wanted), content_of(crl));
  const std::vector<std::string> removed = close_gaps(wanted);

  OutputPlan plan;
  for (const auto& [name, content] : wanted) {
    const auto own = own_files_.find(name);
    if (own == own_files_.end() || own->second.content != content)
      plan.changes.push_back({path_ + "/" + name, content});
    if (!is_series_file_name(name)) plan.hashed_files.push_back(name);
  }
  for (const std::string& name : removed) plan.changes.push_back({path_ + "/" + name, std::nullopt});
  return plan;
}

/// Returns the name of our file that has a CRL of this series, if that name suits the format.
std::optional<std::string> CrlFolder::name_of_series(const SignedCrl& crl) const {
  const std::string hash = crl.crl.issuer().hash();
  for (auto own = own_files_.lower_bound(hash); own != own_files_.end() && own->first.starts_with(hash); ++own) {
    const std::optional<Crl>& held = own->second.crl;
    if (!held || is_series_file_name(own->first) == (format_ == Format::hashed) || !have_same_scope(*held, crl.crl))
      continue;
    if (*held == crl.crl || (crl.signer && held->verifies_under(*crl.signer))) return own->first;
  }
  return std::nullopt;
}

std::string CrlFolder::new_name(const SignedCrl& crl, const Files& wanted) const {
  if (format_ != Format::hashed) return series_file_name(crl);
  for (std::size_t number = 0;; ++number) {
    std::string name = hashed_file_name(crl.crl.issuer().hash(), number);
    if (!wanted.contains(name) && !contains(other_files_, name)) return name;
  }
}

/// Returns our files that are to be removed. OpenSSL stops reading at the first number that is missing, so the last of
/// a hash's files moves into the place of one that goes. If the last is not ours, the file stays.
std::vector<std::string> CrlFolder::close_gaps(Files& wanted) const {
  std::vector<std::string> removed;
  for (const auto& [name, file] : own_files_) {
    if (wanted.contains(name) || contains(removed, name)) continue;
    std::string last = name;
    const std::string hash = name.substr(0, hash_digits);
    const std::size_t own_number =
        parse_number(name.substr(name.rfind('r') + 1), own_files_.size() + other_files_.size()).value_or(0);
    for (std::size_t number = own_number + 1; !is_series_file_name(name); ++number) {
      const std::string next = hashed_file_name(hash, number);
      if (wanted.contains(next) || contains(other_files_, next))
        last = next;
      else if (!own_files_.contains(next))
        break;
    }
    if (last == name) {
      removed.push_back(name);
    } else if (auto moved = wanted.extract(last)) {
      wanted.emplace(name, std::move(moved.mapped()));
      if (own_files_.contains(last)) removed.push_back(last);
    } else {
      wanted.emplace(name, file.content);
    }
  }
  return removed;
}

}  // namespace certdir

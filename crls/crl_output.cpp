#include "crls/crl_output.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <filesystem>
#include <set>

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
constexpr std::size_t hash_digits = 8, series_digits = 16, most_of_one_hash = 1'000'000;

/// Returns `text` as it stands, without its CRLs, and without its certificates if so asked. A CRL may be cut off. If no
/// PEM block is left, the rest can only have been remarks on the CRLs, and the result is empty.
std::string text_to_keep(std::string_view text, bool keeps_certificates) {
  std::string kept;
  bool is_dropping = false;
  for (const std::string_view line : split(text.substr(0, text.find_last_not_of('\n') + 1), '\n')) {
    const std::string_view marker = trim(line);
    if (marker.starts_with(pem_begin))
      is_dropping = has_text(marker, " X509 CRL") || (!keeps_certificates && has_text(marker, "CERTIFICATE-"));
    if (!is_dropping) kept.append(line) += '\n';
    if (marker.starts_with("-----END ")) is_dropping = false;
  }
  return has_text(kept, pem_begin) ? kept : "";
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

CrlFile::CrlFile(std::string path, const std::optional<std::vector<Certificate>>& cas) : path_(std::move(path)) {
  // A file that cannot be read is an error, but text that holds no PEM may be overwritten.
  if (path_ != "-" && is_regular_file(path_)) content_ = read_file(path_, largest_file);
  const Contents before = content_.empty() ? Contents() : decode_objects(as_bytes(content_), path_);
  held_ = objects_of<Crl>(before);
  const bool is_binary = is_binary_format(as_bytes(content_));
  if (!is_binary) head_ = text_to_keep(decode_text(content_), !cas);
  for (const Certificate& ca : cas.value_or(std::vector<Certificate>())) head_ += ca.pem();

  const std::vector<Certificate> staying = objects_of<Certificate>(decode_objects(as_bytes(head_), path_));
  std::vector<Certificate> dropped = objects_of<Certificate>(before);
  std::erase_if(dropped, [&](const Certificate& certificate) { return contains(staying, certificate); });
  if ((is_binary && held_.empty()) || (!cas && !dropped.empty()))
    throw input_error(
        "{}: it holds something other than CRLs, which is not in PEM and would be lost; name another file", path_);
  for (const Certificate& certificate : dropped)
    warnings_.push_back(fmt::format("{}: the {} is dropped, since it is not among the CAs that were given", path_,
                                    describe(certificate)));
  for (const Error& damage : before.errors)
    warnings_.push_back(fmt::format("the old file was damaged: {}", damage.what()));
}

OutputPlan CrlFile::plan(const std::vector<SignedCrl>& crls) const {
  std::string content = head_;
  for (const SignedCrl& crl : crls) content += crl.crl.pem();
  // No server starts with a file that has no CRL.
  if (crls.empty() || content == content_) return {};
  return {.changes = {{path_, std::move(content)}}, .warnings = warnings_};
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
  std::set<std::string> hashes;
  for (const auto& [name, file] : own_files_) hashes.insert(name.substr(0, hash_digits));
  for (const std::string& hash : hashes) close_gaps(hash, wanted);

  OutputPlan plan;
  for (const auto& [name, content] : wanted) {
    const auto own = own_files_.find(name);
    if (own == own_files_.end() || own->second.content != content)
      plan.changes.push_back({path_ + "/" + name, content});
    if (!is_series_file_name(name)) plan.hashed_files.push_back(name);
  }
  for (const auto& [name, file] : own_files_) {
    if (!wanted.contains(name)) plan.changes.push_back({path_ + "/" + name, std::nullopt});
  }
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

/// OpenSSL stops reading at the first number that is missing. So our last file of this hash moves into each gap, and
/// one that we no longer need stays if only the files of others follow it.
void CrlFolder::close_gaps(const std::string& hash, Files& wanted) const {
  const auto number_of = [&](const std::string& name) {
    return name.starts_with(hash + ".r") ? parse_number(name.substr(hash_digits + 2), most_of_one_hash).value_or(0) : 0;
  };
  std::size_t last_of_others = 0;
  for (const std::string& name : other_files_) last_of_others = std::max(last_of_others, number_of(name));
  for (std::size_t number = 0;; ++number) {
    const std::string name = hashed_file_name(hash, number);
    if (wanted.contains(name) || contains(other_files_, name)) continue;
    const auto last = std::ranges::max_element(wanted, {}, [&](const auto& file) { return number_of(file.first); });
    if (last != wanted.end() && number_of(last->first) > number) {
      wanted.emplace(name, wanted.extract(last).mapped());
    } else if (number < last_of_others && own_files_.contains(name)) {
      wanted.emplace(name, own_files_.at(name).content);
    } else {
      return;
    }
  }
}

}  // namespace certdir

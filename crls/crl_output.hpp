// Reads the file or the folder from which a server takes its CRLs, and plans the changes to it.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "pki/revocation/crl_series.hpp"

namespace certdir {

struct FileChange {
  std::string path;
  /// This is nullopt if the file is to be removed.
  std::optional<std::string> content;
};

struct OutputPlan {
  /// They must be made in this order.
  std::vector<FileChange> changes = {};
  /// The names of the form HASH.rN that are ours afterwards.
  std::vector<std::string> hashed_files = {};
  std::vector<std::string> warnings = {};
};

class CrlOutput {
 public:
  virtual ~CrlOutput() = default;

  /// Returns the CRLs that the server has from us.
  virtual std::vector<Crl> held() const = 0;
  /// The plan has no changes if the server has just these CRLs already.
  virtual OutputPlan plan(const std::vector<SignedCrl>& crls) const = 0;
};

/// One PEM file with all CRLs. Its certificates and keys stay, ahead of the CRLs.
class CrlFile final : public CrlOutput {
 public:
  /// If `cas` is given, those take the place of the file's certificates. A path that is no regular file is not read.
  CrlFile(std::string path, const std::optional<std::vector<Certificate>>& cas);

  std::vector<Crl> held() const override { return held_; }
  OutputPlan plan(const std::vector<SignedCrl>& crls) const override;

 private:
  std::string path_, content_, head_;
  std::vector<Crl> held_;
  std::vector<std::string> warnings_;
};

/// A folder with a file for each CRL. Files that others have put there are neither read nor changed.
class CrlFolder final : public CrlOutput {
 public:
  enum class Format { pem, der, hashed };

  /// A name of the form HASH.rN does not show who wrote the file, so `hashed_files` lists ours.
  CrlFolder(std::string path, Format format, const std::vector<std::string>& hashed_files);

  std::vector<Crl> held() const override;
  OutputPlan plan(const std::vector<SignedCrl>& crls) const override;

 private:
  struct OwnFile {
    std::string content;
    /// This is nullopt if the file is damaged.
    std::optional<Crl> crl;
  };
  /// The content of each of our files, by name.
  using Files = std::map<std::string, std::string>;

  std::optional<std::string> name_of_series(const SignedCrl& crl) const;
  std::string new_name(const SignedCrl& crl, const Files& wanted) const;
  void close_gaps(const std::string& hash, Files& wanted) const;

  std::string path_;
  Format format_;
  std::map<std::string, OwnFile> own_files_;
  std::vector<std::string> other_files_;
};

}  // namespace certdir

// Turns input files, servers and keyrings into the records that a zone should publish.
#pragma once

#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"
#include "publisher/placement/publication.hpp"
#include "publisher/placement/size_fitting.hpp"
#include "publisher/sources/source.hpp"

namespace certdir {

struct PublishInputs {
  /// Files, folders and "-".
  std::vector<std::string> paths;
  /// Patterns for keys in the user's GnuPG home.
  std::vector<std::string> keyring_patterns = {};
  DecodeOptions decoding = {};
  std::vector<std::string> urls = {};
  SourceAccess access = {};
};

/// Reads the input and assigns owner names to its objects. Damaged input is listed in the report, and the other objects
/// go into the directory.
Publication read_publication(const PublishInputs& inputs, const PublishOptions& options);

/// Does the same for objects that have been decoded already.
Publication publication_of(std::vector<InputObject> objects, const PublishOptions& options);

/// Makes the directory ready to serve, by fitting it to the size limits and creating any aliases that were requested.
Misfits finish_directory(Directory& directory, const PublishOptions& options, PublishReport& report,
                         const std::unordered_set<Name>& names_without_cert_fallback = {});

}  // namespace certdir

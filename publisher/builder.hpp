#pragma once

#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"
#include "publisher/publication.hpp"

namespace certdir {

struct PublishInputs {
  /// Files, folders and "-".
  std::vector<std::string> paths;
  /// Patterns for keys in the user's GnuPG home.
  std::vector<std::string> keyring_patterns = {};
  DecodeOptions decoding = {};
};

/// Reads the input and gives it names. What is damaged is listed in the report, and the rest is in the directory.
Publication read_publication(const PublishInputs& inputs, const PublishOptions& options);

/// Makes the directory ready to serve: within the limits, and with its aliases.
void finish_publication(Publication& publication, const PublishOptions& options);

}  // namespace certdir

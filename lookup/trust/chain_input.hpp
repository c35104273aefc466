// Splits the input files of `certdir chain` into the certificates to validate and their accompanying issuers and CRLs.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"

namespace certdir {

/// A certificate to validate, with the issuers and CRLs from the same file.
struct ChainInput {
  std::string label;
  Certificate certificate;
  std::shared_ptr<const std::vector<Object>> companions;
};

/// Returns every certificate of each file, except those that are there as the issuer of another. Each gets its own
/// verdict, so that a valid certificate cannot hide an invalid one. Of a signed message it returns only the
/// certificate that signed, or with a `reply_time` the one to encrypt a reply to. It is an input error if that is
/// missing.
std::vector<ChainInput> chain_inputs(const Contents& contents, std::optional<Time> reply_time);

}  // namespace certdir

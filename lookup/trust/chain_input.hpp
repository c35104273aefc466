#pragma once

#include <memory>
#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"

namespace certdir {

/// A certificate that a file presents for judgement, and the issuers and CRLs that came with it.
struct ChainInput {
  std::string label;
  Certificate certificate;
  std::shared_ptr<const std::vector<Object>> companions;
};

/// Every certificate of each file, except those that are there as the issuer of another. Each gets a verdict of its
/// own, so that a good one cannot cover for a bad one.
std::vector<ChainInput> chain_inputs(const Contents& contents);

}  // namespace certdir

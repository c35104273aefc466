// Declares the options with which lookup and chain say where their results go.
#pragma once

#include <vector>

#include "base/settings.hpp"

namespace certdir {

inline std::vector<Option> result_options() {
  using Form = Option::Form;
  return {{"save", "FILE", "keep the DNS records that the verdict rests on, with their DNSSEC proof", Form::path},
          {"save-format", "text|binary", "the form of that archive (default: text)"},
          {"with-chain", "", "print the issuers after each accepted object"},
          {"output,o", "FILE", "write to this file; it is left as it was if a lookup fails, except with --json",
           Form::path}};
}

}  // namespace certdir

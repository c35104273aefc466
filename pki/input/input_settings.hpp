// Reads the options that say how input files are decoded.
#pragma once

#include "base/settings.hpp"
#include "pki/input/object_decoder.hpp"

namespace certdir {

constexpr Option password_option{"password-file", "FILE", "holds the password of PKCS#12 input", Option::Form::path};
constexpr Option exclude_option{"exclude", "GLOB", "leave out files and folders with this name or path",
                                Option::Form::list};

DecodeOptions read_decode_options(const Settings& settings);

}  // namespace certdir

// Reads the options that say how input files are decoded.
#pragma once

#include "base/settings.hpp"
#include "pki/input/object_decoder.hpp"

namespace certdir {

constexpr Option password_option{"password-file", "FILE", "holds the password of PKCS#12 input", Option::Form::path};
constexpr Option exclude_option{"exclude", "GLOB", "leave out files and folders with this name or path",
                                Option::Form::list};

DecodeOptions read_decode_options(const Settings& settings);
/// Returns the certificates in the files of `option` as PEM, for TLS. It is empty if the option is not given.
std::string read_tls_cas(const Settings& settings, std::string_view option);

}  // namespace certdir

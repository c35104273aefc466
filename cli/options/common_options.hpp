// Declares the options that several commands share, and the functions that read them.
#pragma once

#include <optional>
#include <vector>

#include "cli/options/arguments.hpp"
#include "mapping/owner_names.hpp"
#include "mapping/payload_writer.hpp"
#include "pki/input/object_decoder.hpp"

namespace certdir {

constexpr Option dots_option{"dots", "split|escape|both",
                             "how a dot in a mailbox is written in a name (default: both)"};
constexpr Option password_option{"password-file", "FILE", "holds the password of PKCS#12 input", Option::Form::path};
constexpr Option exclude_option{"exclude", "GLOB", "leave out files and folders with this name or path",
                                Option::Form::list};
constexpr Option jobs_option{"jobs,j", "N", "threads to use (default: all cores)"};

Dots read_dots(const Arguments& arguments);
Profile read_profile(const Arguments& arguments);
DecodeOptions read_decode_options(const Arguments& arguments);
std::size_t read_jobs(const Arguments& arguments);

/// Returns the time given with --at, if any.
std::optional<Time> read_time(const Arguments& arguments);
/// Returns the time given with --at, or else the current time.
Time read_now(const Arguments& arguments);
/// Returns the value of --timeout, or `otherwise` if the option is not given.
Milliseconds read_timeout(const Arguments& arguments, Seconds otherwise);

/// Parses a zone name. Error messages name `option` as its source.
Name parse_zone(std::string_view option, const std::string& text);
/// Parses every value of `option` as a zone name, and drops duplicates.
std::vector<Name> read_zones(const Arguments& arguments, std::string_view option);

}  // namespace certdir

// Reads the files that --ca, --bundle-signer, --untrusted and --crl name.
#pragma once

#include <memory>

#include "cli/options/arguments.hpp"
#include "lookup/sources/local_files.hpp"

namespace certdir {

/// The result refers to `arguments`, and reads the files again whenever they change.
std::unique_ptr<WatchedFiles> watch_local_files(const Arguments& arguments, Purpose purpose);

}  // namespace certdir

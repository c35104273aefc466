// Writes the backup of a zone, and reads it, a zone transfer or the output of publish back as records.
#pragma once

#include <string_view>

#include "base/files/output_file.hpp"
#include "pki/input/object_decoder.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// Writes the certificate records of `zone`, and the aliases for them, as a master file.
void write_backup(const ZoneContents& zone, Time now, OutputFile& output);

/// Returns whether a text file starts like a master file, or like any format of publish.
bool looks_like_zone_text(std::string_view start);

/// A backup or a transfer that lacks its end is an input error.
ZoneContents read_zone_text(const Document& document, const Name& apex);

}  // namespace certdir

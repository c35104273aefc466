// Reads and writes archives of DNS records, in the text and binary forms of RFC 2540.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/time.hpp"
#include "dns/record.hpp"

namespace certdir {

/// Detached DNS information (RFC 2540): records, with the times at which they were retrieved.
struct Archive {
  enum class Format { text, binary };
  struct Block {
    Time retrieved;
    std::vector<Record> records = {};
  };

  std::vector<Block> blocks;
  /// True if the file states its number of records and that number is right. The binary form always states it, and the
  /// text that certdir writes does so in a comment. The count reveals the accidental loss of an unsigned record; it
  /// does not stop a forger.
  bool counted = true;
  /// True if the file has fewer records than it states.
  bool lacks_records = false;
  /// The warnings that arose while the file was parsed.
  std::vector<std::string> warnings;

  /// Parses the text form or the binary form. `path` is used in messages.
  static Archive parse(std::string_view content, const std::string& path);
  /// Parses the text form. `text` must already have been through decode_text.
  static Archive parse_text(std::string_view text, const std::string& path);
  std::string encode(Format format) const;

  std::size_t record_count() const;
  /// Returns whether some certificate records have no RRSIG, so that the loss of one would go unnoticed.
  bool has_unsigned_certificates() const;
};

/// Returns a placeholder record which says that an unsigned zone's answer was empty. RFC 2540 has no way to say that,
/// and an RRset that is merely missing from the file must not be read as an empty answer. The placeholder has the form
/// of RFC 2136 section 2.4.3: class NONE, and no RDATA.
inline Record absence_mark(const Name& name, RrType type) { return {name, type, 0, {}, RrClass::none}; }

/// Returns true for text, and false for an archive in binary form.
bool is_text_form(std::string_view content);

/// Returns whether decoded text is an archive and not a zone file: it has a $DATE line or certdir's record count.
bool is_archive_text(std::string_view text);

}  // namespace certdir

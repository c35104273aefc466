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
  /// The file stated how many records it has, and that was right. The binary form always does, and our text does in a
  /// comment. That shows a lost line where no signature would; it does not stop a forger.
  bool counted = true;
  /// It has fewer records than it states.
  bool lost = false;
  /// From reading it.
  std::vector<std::string> warnings;

  /// Either form. `path` is for messages.
  static Archive parse(std::string_view content, const std::string& path);
  /// The text form, as decode_text gives it.
  static Archive parse_text(std::string_view text, const std::string& path);
  std::string encode(Format format) const;

  std::size_t record_count() const;
  /// Whether it has certificate records that no signature would show a loss of.
  bool has_unsigned_certificates() const;
};

/// RFC 2540 cannot say that an unsigned zone's answer was empty, and a missing RRset must not say so. This does, in
/// the form of RFC 2136 section 2.4.3: class NONE, and no data.
inline Record absence_mark(const Name& name, RrType type) { return {name, type, 0, {}, RrClass::none}; }

/// False for an archive in binary form.
bool is_text_form(std::string_view content);

/// Whether decoded text has a $DATE or our count of records, and so is no zone file.
bool is_archive_text(std::string_view text);

}  // namespace certdir

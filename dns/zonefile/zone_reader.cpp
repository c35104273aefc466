#include "dns/zonefile/zone_reader.hpp"

#include <cstdint>
#include <string>
#include <string_view>

#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/files/text_decoder.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/zonefile/foreign_types.hpp"
#include "dns/zonefile/ldns_text.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/text_fields.hpp"
#include "dns/zonefile/zone_lexer.hpp"
#include "dns/zonefile/zone_prose.hpp"

namespace certdir {
namespace {

/// The "start-stop/step" of BIND's $GENERATE.
struct GenerateRange {
  std::uint64_t start;
  std::uint64_t stop;
  std::uint64_t step;

  static GenerateRange parse(std::string_view text);
};

constexpr std::uint64_t largest_counter = 0x7FFFFFFF;
constexpr std::uint64_t max_records = 1 << 20;

/// Writes each hex digit as a label, least significant first. `width` includes the dots.
std::string nibbles(std::uint64_t value, std::size_t width) {
  std::string text;
  do {
    text += fmt::format("{:x}", value & 15);
    value >>= 4;
    if (value != 0 || text.size() < width) text += '.';
  } while (value != 0 || text.size() < width);
  return text;
}

std::string apply_modifier(std::string_view modifier, std::uint64_t value) {
  const std::vector<std::string_view> fields = split(modifier, ',');
  const bool negative = fields[0].starts_with('-');
  const auto offset = parse_number(fields[0].substr(negative || fields[0].starts_with('+') ? 1 : 0), largest_counter);
  const auto width = fields.size() > 1 ? parse_number(fields[1], 127) : 0;
  const std::string_view base = fields.size() > 2 ? fields[2] : "d";
  if (!offset || !width || fields.size() > 3 || base.size() != 1 || !has_text("doxXnN", base) ||
      (negative && *offset > value)) {
    throw input_error("the modifier {} is wrong; write ${{offset,width,base}} with base d, o, x, X, n or N",
                      excerpt(modifier));
  }
  value = negative ? value - *offset : value + *offset;
  if (base == "n") return nibbles(value, *width);
  if (base == "N") return to_upper(nibbles(value, *width));
  return fmt::format(fmt::runtime(fmt::format("{{:0>{{}}{}}}", base)), value, *width);
}

GenerateRange GenerateRange::parse(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, '/');
  const std::vector<std::string_view> ends = split(parts[0], '-');
  const auto start = parse_number(ends.front(), largest_counter);
  const auto stop = parse_number(ends.back(), largest_counter);
  const std::uint64_t step = parts.size() == 2 ? parse_number(parts[1], largest_counter).value_or(0) : 1;
  if (parts.size() > 2 || ends.size() != 2 || !start || !stop || *start > *stop || step == 0) {
    throw input_error("the range {} is wrong; write start-stop or start-stop/step", excerpt(text));
  }
  if ((*stop - *start) / step >= max_records) {
    throw input_error("the range {} is over the limit of {} records", excerpt(text), grouped(max_records));
  }
  return {*start, *stop, step};
}

/// Returns `pattern` with the counter's `value` substituted for each $ and ${offset,width,base}.
std::string expand_generate(std::string_view pattern, std::uint64_t value) {
  std::string text;
  while (!pattern.empty()) {
    std::size_t used = 1;
    if (pattern.starts_with("$$")) {
      text += '$';
      used = 2;
    } else if (pattern.starts_with("${")) {
      used = pattern.find('}') + 1;
      if (used == 0) throw input_error("a '${{' is never closed");
      text += apply_modifier(pattern.substr(2, used - 3), value);
    } else if (pattern[0] == '$') {
      text += std::to_string(value);
    } else {
      used = pattern[0] == '\\' && pattern.size() > 1 ? 2 : 1;
      text += pattern.substr(0, used);
    }
    pattern.remove_prefix(used);
  }
  return text;
}

constexpr std::size_t deepest_include = 16;

/// Fills in the SIG fields that the first DNSSEC drafts allowed to be omitted: the label count, and the original TTL if
/// it equals the record's TTL. Both come between the algorithm and the first date.
std::vector<std::string> complete_old_signature(Tokens tokens, const Name& owner, std::uint32_t ttl) {
  constexpr std::size_t labels_at = 2, ttl_at = 3, max_labels = 127;
  std::vector<std::string> fields(tokens.begin(), tokens.end());
  const auto is_date = [&](std::size_t at) { return at < fields.size() && parse_compact_time(fields[at]); };
  if (is_date(labels_at) || (is_date(ttl_at) && !parse_number(fields[labels_at], max_labels)))
    fields.insert(fields.begin() + labels_at, std::to_string(owner.labels().size() - (owner.is_wildcard() ? 1 : 0)));
  if (is_date(ttl_at)) fields.insert(fields.begin() + ttl_at, std::to_string(ttl));
  return fields;
}

bool is_essential(RrType type) {
  return holds_certificates(type) || type == RrType::soa || type == RrType::ns || type == RrType::cname ||
         type == RrType::dname;
}

/// The parser state that a file shares with the files that it includes.
struct SharedState {
  std::optional<std::uint32_t> default_ttl;
  std::optional<std::uint32_t> last_ttl;
  RrClass last_class = RrClass::in;
  bool dated = false;
};

class FileParser {
 public:
  FileParser(const ZoneReader& reader, SharedState& shared, std::string path)
      : reader_(reader), shared_(shared), path_(std::move(path)), origin_(reader.origin) {}

  void parse(std::string_view text, std::size_t first_line = 1) {
    ZoneLexer lexer(text, first_line);
    try {
      while (auto entry = lexer.next()) {
        line_ = lexer.line();
        if (!archive()) std::erase_if(entry->tokens, is_aging_stamp);
        if (!entry->tokens.empty()) parse_entry(*entry);
      }
    } catch (const Error& error) {
      throw error.at(fmt::format("{}:{}", display_path(path_), lexer.line()));
    }
  }

 private:
  void parse_entry(const ZoneEntry& entry) {
    const std::string_view first = entry.tokens[0];
    // Indentation normally means "same owner as before". The first entry has no previous owner, so its indentation is
    // taken as that of the whole file.
    if (!base_indent_) base_indent_ = entry.indent;
    if (first.starts_with('$')) return parse_directive(to_upper(first), Tokens(entry.tokens).subspan(1));
    const bool names_owner = entry.indent <= *base_indent_ || first.ends_with('.');
    if (names_owner) owner_ = parse_zone_name(first, origin_);
    if (!owner_) throw input_error("the record has no owner; start the line with a name");
    parse_record(*owner_, Tokens(entry.tokens).subspan(names_owner ? 1 : 0));
  }

  void parse_directive(const std::string& name, Tokens arguments) {
    if (archive() && (name == "$INCLUDE" || name == "$GENERATE")) {
      throw input_error("an archive cannot have {} (RFC 2540 section 2.2); put the records in the file", name);
    }
    if (name == "$ORIGIN" && arguments.size() == 1) {
      origin_ = parse_zone_name(arguments[0], origin_.value_or(Name()));
    } else if (name == "$TTL" && arguments.size() == 1) {
      shared_.default_ttl = parse_ttl(arguments[0]);
      if (!shared_.default_ttl) throw input_error("{} is not a TTL; write 3600 or 1h", excerpt(arguments[0]));
    } else if (name == "$DATE" && arguments.size() == 1) {
      parse_date(arguments[0]);
    } else if (name == "$INCLUDE" && (arguments.size() == 1 || arguments.size() == 2)) {
      include(arguments);
    } else if (name == "$GENERATE" && arguments.size() >= 4) {
      generate(arguments);
    } else {
      throw input_error(
          "{} is unknown or has the wrong arguments; there are $ORIGIN NAME, $TTL TIME, $INCLUDE FILE [ORIGIN], "
          "$GENERATE RANGE OWNER TYPE DATA and $DATE TIME",
          excerpt(name));
    }
  }

  void parse_date(std::string_view token) {
    const auto time = parse_compact_time(token);
    if (!time) throw input_error("{} is not a date; write YYYYMMDDHHMMSS", excerpt(token));
    shared_.dated = true;
    if (reader_.on_date) reader_.on_date(*time);
  }

  void include(Tokens arguments) {
    if (depth_ == deepest_include) throw input_error("$INCLUDE is nested {} deep; a file includes itself", depth_);
    // BIND resolves the path against its working folder and Knot against the zone file's folder, so we try both.
    std::string path(unquoted(arguments[0]));
    if (!path_exists(path)) path = path_beside(path_, path);
    FileParser included(reader_, shared_, path == "-" ? "./-" : path);
    included.depth_ = depth_ + 1;
    included.origin_ = arguments.size() > 1 ? parse_zone_name(arguments[1], origin_) : origin_;
    included.owner_ = owner_;
    if (owner_) included.base_indent_ = 0;
    included.parse(decode_text(read_zone_bytes(included.path_)));
  }

  void generate(Tokens arguments) {
    const GenerateRange range = GenerateRange::parse(arguments[0]);
    std::string fields;
    for (const std::string_view token : arguments.subspan(2, arguments.size() - 3)) fields.append(token).append(" ");
    std::string data(unquoted(arguments.back()));
    for (std::size_t at = 0; (at = data.find("\\\"", at)) != std::string::npos;) data.erase(at, 1);
    for (std::uint64_t value = range.start; value <= range.stop; value += range.step) {
      const std::string line = fields + expand_generate(data, value);
      parse_record(parse_zone_name(expand_generate(arguments[1], value), origin_),
                   ZoneLexer(line).next().value().tokens);
    }
  }

  void parse_record(const Name& owner, Tokens tokens) {
    if (archive() && !shared_.dated) {
      throw input_error("an archive needs $DATE YYYYMMDDHHMMSS before its first record (RFC 2540 section 2.2)");
    }
    std::optional<std::uint32_t> ttl;
    std::optional<RrClass> rr_class;
    for (; !tokens.empty(); tokens = tokens.subspan(1)) {
      if (const auto value = ttl ? std::nullopt : parse_ttl(tokens[0])) {
        ttl = value;
      } else if (const auto named = rr_class ? std::nullopt : parse_class(tokens[0])) {
        rr_class = named;
      } else {
        break;
      }
    }
    const RrType type = parse_type_field(owner, tokens);
    if (ttl) shared_.last_ttl = ttl;
    shared_.last_class = rr_class.value_or(shared_.last_class);
    Record record{owner, type, 0, parse_data(owner, type, tokens.subspan(1), ttl), shared_.last_class};
    record.ttl = ttl ? *ttl : implied_ttl(record);
    reader_.on_record(std::move(record));
  }

  RrType parse_type_field(const Name& owner, Tokens tokens) const {
    if (const auto type = tokens.empty() ? std::nullopt : parse_type(tokens[0])) return *type;
    if (reader_.on_unread && tokens.size() > 1 && is_foreign_type(tokens[0])) {
      warn_unread(owner, fmt::format("the type {} is not supported", to_upper(tokens[0])));
      return foreign_type;
    }
    throw input_error("expected a record type, and found {}; text that is no record needs a ';' in front",
                      tokens.empty() ? "the end of the line" : excerpt(tokens[0]));
  }

  void warn_unread(const Name& owner, std::string_view why) const {
    reader_.on_unread(owner, fmt::format("the record at {}:{} was not read: {}", display_path(path_), line_, why));
  }

  Bytes parse_data(const Name& owner, RrType type, Tokens tokens, std::optional<std::uint32_t> ttl) {
    const bool generic = !tokens.empty() && tokens[0] == "\\#";
    if (!generic && !archive() && type != RrType::cert && !has_text_syntax(type)) return {};
    std::vector<std::string> completed;
    std::vector<std::string_view> views;
    if (type == RrType::sig && !generic) {
      completed = complete_old_signature(tokens, owner, ttl ? *ttl : implied_ttl({}));
      tokens = views = {completed.begin(), completed.end()};
    }
    try {
      return with_place(type_name(type), [&] { return parse_rdata(type, tokens, origin_); });
    } catch (const Error& error) {
      if (!reader_.on_unread || is_essential(type)) throw;
      warn_unread(owner, error.what());
      return {};
    }
  }

  std::uint32_t implied_ttl(const Record& record) {
    if (shared_.default_ttl) return *shared_.default_ttl;
    if (shared_.last_ttl) return *shared_.last_ttl;
    if (record.type != RrType::soa || record.rdata.size() < 4) {
      if (reader_.default_ttl) return *reader_.default_ttl;
      throw input_error("the record has no TTL; give it one, or put $TTL 3600 above it");
    }
    shared_.default_ttl = ByteReader(ByteView(record.rdata).last(4)).u32();  // the SOA's minimum
    return *shared_.default_ttl;
  }

  bool archive() const { return reader_.dialect == ZoneReader::Dialect::archive; }

  const ZoneReader& reader_;
  SharedState& shared_;
  std::string path_;
  std::optional<Name> origin_;
  std::optional<Name> owner_;
  std::optional<std::size_t> base_indent_;
  std::size_t depth_ = 0;
  std::size_t line_ = 0;
};

}  // namespace

void ZoneReader::read_file(const std::string& path) const {
  const std::string text = decode_text(read_zone_bytes(path));
  read_text(text, path);
}

void ZoneReader::read_text(std::string_view text, const std::string& path) const {
  if (trim(text).starts_with("-----BEGIN "))
    throw input_error("{}: this is a certificate or a key, and not DNS records; see certdir publish and certdir chain",
                      display_path(path));
  SharedState shared;
  const ZoneBody body = on_prose ? ZoneBody::find(text) : ZoneBody{text};
  FileParser(*this, shared, path).parse(body.text, body.first_line);
  if (body.prose_lines.empty()) return;
  on_prose(fmt::format("{}:{}: text that is no record was skipped ({}); a name server needs a ';' before it",
                       display_path(path), body.prose_lines[0], counted(body.prose_lines.size(), "line")));
}

std::string read_zone_bytes(const std::string& path) { return read_file(path, 4096 * limits::mebibyte); }

}  // namespace certdir

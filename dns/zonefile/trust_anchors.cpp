#include "dns/zonefile/trust_anchors.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "dns/zonefile/bind_config.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/text_fields.hpp"
#include "dns/zonefile/zone_reader.hpp"

namespace certdir {
namespace {

/// Parses a statement of the form "NAME [static-key|initial-ds|...] N N N DATA".
Record parse_bind_anchor(std::vector<std::string_view> statement) {
  const Name owner = Name::parse(statement[0]);
  const bool has_kind = statement.size() > 1 && has_text(statement[1], "-");
  const RrType type = has_kind && statement[1].ends_with("-ds") ? RrType::ds : RrType::dnskey;
  return {owner, type, 0, parse_rdata(type, Tokens(statement).subspan(has_kind ? 2 : 1), Name())};
}

std::vector<Record> parse_bind_clauses(std::string_view text) {
  constexpr std::array<std::string_view, 3> clauses{"trust-anchors", "managed-keys", "trusted-keys"};
  const std::vector<std::string> all = bind_config_words(text);
  std::vector<Record> anchors;
  std::vector<std::string_view> statement;
  bool inside = false;
  for (std::size_t i = 1; i < all.size(); ++i) {
    if (!inside) {
      inside = all[i] == "{" && contains(clauses, all[i - 1]);
    } else if (all[i] != ";" && all[i] != "}") {
      statement.push_back(all[i]);
    } else {
      if (!statement.empty()) anchors.push_back(parse_bind_anchor(std::exchange(statement, {})));
      inside = all[i] != "}";
    }
  }
  if (inside) throw input_error("the trust-anchors clause is never closed; the file may be cut off");
  return anchors;
}

/// Returns whether a line starts with "[OWNER] [TTL] [CLASS] DS|DNSKEY" followed by data. dig's question line does not
/// match, because it is a comment.
bool starts_anchor(std::string_view code) {
  const std::vector<std::string_view> fields = words(code);
  for (std::size_t i = 0; i + 1 < fields.size(); ++i) {
    const auto type = parse_type(fields[i]);
    if (type == RrType::ds || type == RrType::dnskey) return is_digit(fields[i + 1][0]) || fields[i + 1][0] == '(';
    if (i > 0 && !parse_ttl(fields[i]) && !parse_class(fields[i])) return false;
  }
  return false;
}

/// Returns whether unbound's state comment marks the key as not yet trusted, or no longer trusted.
bool marked_untrusted(std::string_view line) {
  return has_text(line, ";;state=") && !has_text(line, ";;state=2") && !has_text(line, ";;state=3");
}

/// Blanks every line that is not part of an anchor, so that prose is ignored and errors keep their line numbers.
std::string anchor_lines(std::string_view text) {
  std::string kept;
  bool continued = false;
  for (const std::string_view line : split(text, '\n')) {
    const std::string_view code = trim(line.substr(0, line.find(';')));
    const bool comment = code.starts_with('#') || code.starts_with("//");
    if (continued || starts_ignoring_case(code, "$ORIGIN") ||
        (!comment && starts_anchor(code) && !marked_untrusted(line))) {
      kept += line;
      continued = (continued || has_text(code, "(")) && !has_text(code, ")");
    }
    kept += '\n';
  }
  return kept;
}

bool is_revoked_key(const Record& record) {
  constexpr std::uint8_t revoke_flag = 0x80;  // RFC 5011
  return record.type == RrType::dnskey && record.rdata.size() > 1 && (record.rdata[1] & revoke_flag) != 0;
}

}  // namespace

std::vector<Record> parse_trust_anchors(std::string_view text, const std::string& path) {
  std::vector<Record> anchors = with_place(path, [&] { return parse_bind_clauses(text); });
  if (anchors.empty()) {
    const ZoneReader reader{
        .on_record = [&](Record record) { anchors.push_back(std::move(record)); }, .origin = Name(), .default_ttl = 0};
    reader.read_text(anchor_lines(text), path);
  }
  // A line can look like an anchor, and yet be a record of another type whose owner is "ds".
  std::erase_if(anchors, [](const Record& record) {
    return (record.type != RrType::ds && record.type != RrType::dnskey) || is_revoked_key(record);
  });
  for (const Record& anchor : anchors) {
    if (anchor.rr_class != RrClass::in)
      throw input_error("{}: the anchor for {} has class {}; write IN", path, anchor.owner.text(),
                        class_name(anchor.rr_class));
  }
  if (anchors.empty()) {
    throw input_error("{}: there is no DS or DNSKEY record in it; {}", path,
                      has_text(text, "-----BEGIN") ? "a CA certificate goes to --ca"
                                                   : "give lines such as 'example.org. IN DS 12345 13 2 HEX'");
  }
  return anchors;
}

std::vector<Record> read_trust_anchors(const std::string& path) {
  return parse_trust_anchors(read_text_file(path), path);
}

std::vector<std::string> root_key_paths() {
  // These are the places of Debian, Fedora, Arch, Alpine and Gentoo.
  return {"/usr/share/dns/root.key", "/var/lib/unbound/root.key", "/etc/trusted-key.key",
          "/usr/share/dnssec-root/trusted-key.key", "/etc/dnssec/root-anchors.txt"};
}

std::string find_root_key() {
  for (const std::string& path : root_key_paths()) {
    if (path_exists(path)) return path;
  }
  throw input_error(
      "the system has no DNSSEC root key; install the dns-root-data package, or give --trust-anchor FILE or "
      "--dnssec off");
}

}  // namespace certdir

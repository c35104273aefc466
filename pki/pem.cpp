#include "pki/pem.hpp"

#include <algorithm>
#include <array>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

constexpr std::string_view dashes = "-----";
constexpr std::string_view pem_end = "-----END ";
constexpr std::size_t npos = std::string_view::npos;
constexpr std::size_t longest_label = 64;

/// The checksum of OpenPGP armor (RFC 9580 section 6.1), in base64.
std::string armor_checksum(ByteView data) {
  static constexpr auto table = [] {
    std::array<std::uint32_t, 256> remainders{};
    for (std::uint32_t byte = 0; byte < remainders.size(); ++byte) {
      std::uint32_t value = byte << 16;
      for (int bit = 0; bit < 8; ++bit) value = (value & 0x800000) != 0 ? value << 1 ^ 0x1864CFB : value << 1;
      remainders[byte] = value;
    }
    return remainders;
  }();
  std::uint32_t sum = 0xB704CE;
  for (const std::uint8_t byte : data) sum = (sum << 8 & 0xFFFFFF) ^ table[(sum >> 16 ^ byte) & 0xFF];
  return to_base64(ByteWriter().number(sum, 3).take());
}

bool is_base64_digit(char c) { return is_letter(c) || is_digit(c) || c == '+' || c == '/'; }

/// Returns the position of the first run of base64 characters that is as long as a PEM line, or npos.
std::size_t find_base64_line(std::string_view text) {
  constexpr std::size_t shortest_line = 60;
  std::size_t run = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    run = is_base64_digit(text[i]) ? run + 1 : 0;
    if (run == shortest_line) return i + 1 - run;
  }
  return npos;
}

/// Skips headers such as "Comment: ...". A colon identifies a header, because base64 never contains one.
std::string_view without_headers(std::string_view body) {
  const std::size_t colon = body.rfind(':');
  if (colon == npos) return body;
  body.remove_prefix(colon);
  const std::size_t line_end = trim(body).find('\n');
  // If the newlines were replaced by spaces, only the start of the base64 data shows where the last header ends.
  return body.substr(line_end != npos ? line_end : std::min(find_base64_line(body), body.size()));
}

/// Text copied from a web page has no-break spaces, in UTF-8 or in Latin-1.
bool is_part_of_no_break_space(char c) { return c == '\xC2' || c == '\xA0'; }

Bytes decode_base64(std::string_view text) {
  auto data = from_base64(text);
  if (!data) {
    std::string plain(text);
    std::erase_if(plain, is_part_of_no_break_space);
    data = from_base64(plain);
  }
  if (!data || data->empty()) {
    throw input_error("its base64 is damaged: a character is wrong or missing; copy it again from its source");
  }
  return std::move(*data);
}

/// Tells whether `text`, which follows BEGIN or END, is the label of a certificate, a CRL or a public key.
bool starts_object_label(std::string_view text) {
  const auto is_blank = [](char c) { return c == ' ' || c == '\t' || is_part_of_no_break_space(c); };
  if (text.empty() || !is_blank(text.front())) return false;
  std::string label(text.substr(0, longest_label));
  std::erase_if(label, is_blank);
  return std::ranges::any_of(std::array{"CERT", "TRUSTED", "X509", "PKCS7", "PGPPUBLIC"},
                             [&](std::string_view known) { return label.starts_with(known); });
}

/// Returns the position of a damaged block in `gap`, the text between two complete blocks, or npos. A BEGIN or END
/// marker that is only quoted in a sentence does not count as a damaged block.
std::size_t find_broken_block(std::string_view gap) {
  if (gap.size() < pem_end.size()) return npos;
  for (const std::string_view marker : {"BEGIN", "END"}) {
    for (std::size_t at = gap.find(marker); at != npos; at = gap.find(marker, at + 1)) {
      if (!starts_object_label(gap.substr(at + marker.size()))) continue;
      const std::string_view before = gap.substr(0, at).substr(at - std::min(at, longest_label));
      const bool own_line = trim(before.substr(before.rfind('\n') + 1)) == dashes;
      if (own_line) return at;
      return find_base64_line(gap) != npos ? at : npos;
    }
  }
  // The file may have been truncated inside a BEGIN line.
  const std::string_view last_line = trim(gap).substr(trim(gap).rfind('\n') + 1);
  const bool truncated_marker = last_line.starts_with("-----BEG") && !last_line.ends_with(dashes);
  return truncated_marker ? static_cast<std::size_t>(last_line.data() - gap.data()) : npos;
}

/// Fills `block` from the BEGIN marker at the start of `text`. Returns the size of the block including both markers, or
/// 0 if there is no matching END marker.
std::size_t match_block(std::string_view text, PemBlock& block) {
  const std::size_t label_size = text.substr(pem_begin.size(), longest_label).find(dashes);
  if (label_size == npos) return 0;
  block.label = text.substr(pem_begin.size(), label_size);
  const std::size_t body = pem_begin.size() + label_size + dashes.size();
  for (std::size_t end = text.find(dashes, body); end != npos; end = text.find(dashes, end + 1)) {
    const std::string_view rest = text.substr(end);
    if (rest.starts_with(pem_begin)) return 0;
    if (!rest.starts_with(pem_end)) continue;
    const std::string_view closing = rest.substr(pem_end.size());
    if (!closing.starts_with(block.label) || !closing.substr(label_size).starts_with(dashes)) return 0;
    block.body = text.substr(body, end - body);
    return end + pem_end.size() + label_size + dashes.size();
  }
  return 0;
}

}  // namespace

Bytes PemBlock::decode() const {
  if (!label.starts_with("PGP ")) return decode_base64(body.find(':') == npos ? body : without_headers(body));
  std::string_view text = trim(without_headers(body));
  while (!text.empty() && !is_graphic(text.back())) text.remove_suffix(1);
  constexpr std::size_t checksum_size = 5;
  std::string_view checksum;
  if (text.size() > checksum_size && text[text.size() - checksum_size] == '=' && is_base64_digit(text.back())) {
    checksum = text.substr(text.size() - checksum_size + 1);
    text.remove_suffix(checksum_size);
  }
  Bytes data = decode_base64(text);
  if (!checksum.empty() && checksum != armor_checksum(data)) {
    throw input_error("its armor checksum is wrong, so the text was changed; export the key again");
  }
  return data;
}

std::vector<PemBlock> find_pem_blocks(std::string_view text) {
  std::vector<PemBlock> blocks;
  std::size_t counted_to = 0;
  std::size_t lines = 0;
  const auto line_at = [&](std::size_t position) {
    for (std::size_t at = text.find('\n', counted_to); at < position; at = text.find('\n', at + 1)) ++lines;
    counted_to = position;
    return lines;
  };
  const auto check_gap = [&](std::size_t from, std::size_t to) {
    const std::size_t at = find_broken_block(text.substr(from, to - from));
    if (at != npos) blocks.push_back({PemBlock::State::broken, {}, {}, line_at(from + at)});
  };
  std::size_t gap = 0;
  for (std::size_t at = text.find(pem_begin); at != npos; at = text.find(pem_begin, std::max(gap, at + 1))) {
    PemBlock block{};
    const std::size_t size = match_block(text.substr(at), block);
    if (size == 0) continue;
    check_gap(gap, at);
    const bool guarded = at > 0 && text[at - 1] == ':' && block.label.starts_with("PGP ");
    block.state = guarded ? PemBlock::State::guarded : PemBlock::State::whole;
    block.line = line_at(at);
    blocks.push_back(block);
    gap = at + size;
  }
  check_gap(gap, text.size());
  return blocks;
}

std::string to_armor(ByteView packets) {
  return fmt::format("-----BEGIN {0}-----\n\n{1}={2}\n-----END {0}-----\n", "PGP PUBLIC KEY BLOCK",
                     to_base64_lines(packets), armor_checksum(packets));
}

}  // namespace certdir

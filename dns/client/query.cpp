#include "dns/client/query.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

struct ExtendedError {
  std::uint16_t code;
  std::string extra_text;

  /// Returns a text such as "extended error 22, No Reachable Authority: lame delegation", which is safe to print.
  std::string text() const;
};

std::string ExtendedError::text() const {
  constexpr std::size_t longest_text = 200;
  // These are the names of RFC 8914 section 5.2, by code.
  constexpr std::array names{"Other Error",
                             "Unsupported DNSKEY Algorithm",
                             "Unsupported DS Digest Type",
                             "Stale Answer",
                             "Forged Answer",
                             "DNSSEC Indeterminate",
                             "DNSSEC Bogus",
                             "Signature Expired",
                             "Signature Not Yet Valid",
                             "DNSKEY Missing",
                             "RRSIGs Missing",
                             "No Zone Key Bit Set",
                             "NSEC Missing",
                             "Cached Error",
                             "Not Ready",
                             "Blocked",
                             "Censored",
                             "Filtered",
                             "Prohibited",
                             "Stale NXDomain Answer",
                             "Not Authoritative",
                             "Not Supported",
                             "No Reachable Authority",
                             "Network Error",
                             "Invalid Data"};
  std::string text = fmt::format("extended error {}", code);
  if (code < names.size()) text += fmt::format(", {}", names.at(code));
  const std::string detail = extra_text.substr(0, std::min(longest_text, extra_text.find('\0')));
  return detail.empty() ? text : fmt::format("{}: {}", text, printable(detail));
}

/// Returns the first few extended errors in the RDATA of an OPT record. They must not alter how a reply is
/// processed (RFC 8914 section 6), so damage is ignored.
std::vector<ExtendedError> read_extended_errors(ByteView options) {
  constexpr std::uint16_t extended_error_option = 15;
  constexpr std::size_t max_errors = 3, option_header_size = 4;
  std::vector<ExtendedError> errors;
  while (options.size() >= option_header_size && errors.size() < max_errors) {
    ByteReader header(options);
    const std::uint16_t option = header.u16(), size = header.u16();
    if (size > options.size() - option_header_size) break;
    const ByteView data = options.subspan(option_header_size, size);
    if (option == extended_error_option && size >= 2)
      errors.push_back({ByteReader(data).u16(), std::string(as_text(data.subspan(2)))});
    options = options.subspan(option_header_size + size);
  }
  return errors;
}

constexpr std::uint8_t response_bit = 0x80, truncated_bit = 0x02;

ReplyCheck check_error(Rcode rcode, bool has_edns, const std::vector<ExtendedError>& errors) {
  using enum ReplyCheck::Verdict;
  std::string details;
  for (const ExtendedError& error : errors) details += fmt::format(" ({})", error.text());
  if (rcode == Rcode::refused) {
    return {refused,
            fmt::format("refused the query (REFUSED){}; check that it serves this name to this client", details)};
  }
  const bool predates_edns = !has_edns && (rcode == Rcode::format_error || rcode == Rcode::not_implemented);
  return {predates_edns ? lacks_edns : unusable, fmt::format("failed with {}{}", rcode_name(rcode), details)};
}

ReplyCheck check_message(const Message& reply) {
  using enum ReplyCheck::Verdict;
  const auto opt = std::ranges::find(reply.additional, RrType::opt, &Record::type);
  const bool has_edns = opt != reply.additional.end();
  const auto rcode = static_cast<Rcode>(static_cast<unsigned>(reply.rcode) | (has_edns ? opt->ttl >> 24 << 4 : 0));
  const std::vector<ExtendedError> errors = read_extended_errors(has_edns ? opt->rdata : ByteView());
  if (rcode != Rcode::no_error && rcode != Rcode::name_error) return check_error(rcode, has_edns, errors);
  if (reply.questions.empty()) return {unusable, "sent a reply without the question"};
  if (reply.answers.empty() && reply.refers_to_other_zone())
    return {unusable, "only refers to another zone's servers; give one of those, or a resolver, with --server"};
  const bool says_nothing = rcode == Rcode::no_error && reply.answers.empty() &&
                            std::ranges::count(reply.authority, RrType::soa, &Record::type) == 0;
  if (says_nothing && !reply.authoritative && !reply.recursion_available)
    return {unusable, "neither resolves nor serves this name"};
  return {answer, fmt::format("{}, {}", rcode_name(rcode), counted(reply.answers.size(), "record"))};
}

}  // namespace

Bytes encode_query(const Question& question, QueryForm form) {
  constexpr std::uint16_t recursion_desired = 0x0100, checking_disabled = 0x0010, dnssec_ok = 0x8000;
  constexpr std::uint16_t udp_size = 1232;  // a larger reply may be fragmented, and lost
  constexpr std::uint16_t padding_option = 12;
  constexpr std::size_t block = 128;
  ByteWriter writer;
  writer.u16(0)
      .u16(recursion_desired | (form.wants_dnssec ? checking_disabled : 0))
      .u16(1)
      .u32(0)
      .u16(form.has_edns ? 1 : 0);
  writer.bytes(question.name.wire())
      .u16(static_cast<std::uint16_t>(question.type))
      .u16(static_cast<std::uint16_t>(RrClass::in));
  if (!form.has_edns) return writer.take();
  writer.u8(0).u16(static_cast<std::uint16_t>(RrType::opt)).u16(udp_size).u32(form.wants_dnssec ? dnssec_ok : 0);
  if (!form.is_padded) return writer.u16(0).take();
  const std::size_t padding = (block - (writer.size() + 6) % block) % block;
  return writer.u16(4 + padding).u16(padding_option).u16(padding).bytes(Bytes(padding)).take();
}

bool is_reply_to(ByteView reply, ByteView query) {
  if (reply.size() < message_header_size || message_id(reply) != message_id(query) || (reply[2] & response_bit) == 0)
    return false;
  if (ByteReader(reply).at(4).u16() == 0) return true;
  try {
    ByteReader theirs = ByteReader(reply).at(message_header_size), ours = ByteReader(query).at(message_header_size);
    return Name::read(theirs) == Name::read(ours) && theirs.u32() == ours.u32();
  } catch (const Error&) {
    return false;
  }
}

ReplyCheck check_reply(ByteView reply) {
  // A truncated reply may end in the middle of a record, so it is not decoded.
  if ((reply[2] & truncated_bit) != 0) return {ReplyCheck::Verdict::truncated, "truncated its answer"};
  try {
    return check_message(Message::decode(reply));
  } catch (const Error& error) {
    return {ReplyCheck::Verdict::truncated, fmt::format("sent a malformed reply: {}", error.what())};
  }
}

}  // namespace certdir

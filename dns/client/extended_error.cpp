#include "dns/client/extended_error.hpp"

#include <array>

#include "base/error.hpp"
#include "base/unicode.hpp"

namespace certdir {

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

}  // namespace certdir

// Reads a CRL or a bundle from a web server.
#include "base/der.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "net/http/url_fetcher.hpp"
#include "net/uri.hpp"
#include "pki/pem.hpp"
#include "publisher/source_url.hpp"
#include "publisher/sources/source_readers.hpp"

namespace certdir {
namespace {

/// A bundle that was cut between two of its objects looks whole, so only a single DER object or a single CRL passes.
bool is_single_object(ByteView body) {
  const std::vector<PemBlock> blocks = find_pem_blocks(as_text(body));
  if (!blocks.empty()) return blocks.size() == 1 && has_text(blocks[0].label, "CRL");
  try {
    ByteReader reader(body);
    return DerElement::read(reader).tag == DerElement::sequence && reader.done();
  } catch (const Error&) {
    return false;
  }
}

}  // namespace

void read_web_source(const std::string& url, const SourceAccess& access, SourceListing& listing) {
  bool is_protected = true;
  const auto note_request = [&](const std::string& target) {
    const Uri uri = Uri::parse_lenient(target).value_or(Uri());
    is_protected = is_protected && (uri.scheme == "https" || uri.is_loopback());
  };
  const FetchRules rules{.max_bytes = limits::crl_bytes,
                         .route = {.guard = {.allows_private = true}},
                         .is_complete = is_single_object,
                         .ca_pem = access.ca_pem,
                         .on_request = note_request};
  listing.items.push_back({source_name(url), fetch_url(url, rules, Deadline(access.timeout))});
  listing.is_protected = is_protected;
}

}  // namespace certdir

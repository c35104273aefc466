// Compares the estimates by which the caches are bounded with what the C library has really allocated.
#include <malloc.h>

#include "pki/input/object_decoder.hpp"
#include "tests/support/authority.hpp"

namespace certdir::test::memory_size_test {
namespace {

std::size_t allocated_bytes() {
  const struct mallinfo2 heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

void check_estimate(const Bytes& der, const Certificate& issuer) {
  constexpr std::size_t count = 20;
  std::vector<Object> objects;
  objects.reserve(count + 1);
  std::size_t before = 0;
  // The first copy also makes OpenSSL set itself up.
  for (std::size_t i = 0; i <= count; ++i) {
    const Object& object = objects.emplace_back(try_decode_x509(der).value());
    const auto* crl = std::get_if<Crl>(&object);
    REQUIRE((crl != nullptr ? crl->is_signed_by(issuer) : std::get<Certificate>(object).is_signed_by(issuer)));
    if (i == 0) before = allocated_bytes();
  }
  const std::size_t measured = (allocated_bytes() - before) / count;
  CHECK(memory_size(objects[0]) >= measured);
  CHECK(memory_size(objects[0]) <= 2 * measured + 16'384);
}

}  // namespace

TEST_CASE("the estimated size of a certificate or CRL is at least its real size, and not far above it" *
          doctest::skip(is_program_sanitized())) {
  const Party ca = Party::root();
  std::string names = "subjectAltName=DNS:example.org";
  for (int i = 0; i < 500; ++i) names += fmt::format(",DNS:h{}.example.org", i);
  check_estimate(ca.issue_ca({"/CN=Issuing"}).certificate.der(), ca.certificate);
  check_estimate(ca.issue({.subject = "/DC=org/DC=example/CN=A", .key = new_key("RSA-2048")}).certificate.der(),
                 ca.certificate);
  check_estimate(ca.issue({"/CN=Many", {names}}).certificate.der(), ca.certificate);
  check_estimate(ca.crl().der(), ca.certificate);
  check_estimate(ca.crl({.filler = 2000}).der(), ca.certificate);
  check_estimate(ca.crl({.reason = 1, .filler = 2000}).der(), ca.certificate);
}

}  // namespace certdir::test::memory_size_test

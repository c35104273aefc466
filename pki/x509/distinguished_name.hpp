// Parses, prints and compares X.509 distinguished names (DNs).
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

struct X509_name_st;

namespace certdir {

class DistinguishedName {
 public:
  /// `name` may point into a certificate or CRL, which this object then keeps alive.
  explicit DistinguishedName(std::shared_ptr<const X509_name_st> name) : name_(std::move(name)) {}
  static DistinguishedName from_der(ByteView der);
  /// Parses "CN=Leaf,DC=example,DC=org" (RFC 4514), or "/DC=org/DC=example/CN=Leaf", which is in encoding order.
  static DistinguishedName parse(std::string_view text);

  /// Returns the RFC 4514 string. It may hold any bytes that the issuer wrote, so pass it through printable() for
  /// display.
  std::string text() const;
  /// Returns the hash that `openssl x509 -subject_hash` prints.
  std::string hash() const;
  /// Returns the name with its RDNs in the opposite order. Tools print DNs in both orders, so a DN that a user typed
  /// may mean either.
  DistinguishedName reversed() const;

  bool empty() const;
  std::vector<std::string> common_names() const;
  std::vector<std::string> email_addresses() const;
  /// Returns the DC values, with the leftmost DNS label first.
  std::vector<std::string> domain_components() const;

  /// Compares names as RFC 5280 does, ignoring case, spacing and string type.
  bool operator==(const DistinguishedName& other) const;
  bool operator<(const DistinguishedName& other) const;

 private:
  std::vector<std::string> values(int nid) const;

  std::shared_ptr<const X509_name_st> name_;
};

}  // namespace certdir

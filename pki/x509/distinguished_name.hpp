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
  /// `name` may point into a certificate or CRL, which it then keeps alive.
  explicit DistinguishedName(std::shared_ptr<const X509_name_st> name) : name_(std::move(name)) {}
  static DistinguishedName from_der(ByteView der);
  /// "CN=Leaf,DC=example,DC=org" (RFC 4514), or "/DC=org/DC=example/CN=Leaf" in the order of the encoding.
  static DistinguishedName parse(std::string_view text);

  /// As in RFC 4514. It holds the issuer's own bytes, so pass it through printable() for people.
  std::string text() const;
  /// What `openssl x509 -subject_hash` prints.
  std::string hash() const;
  /// The same parts in the opposite order. Tools print names both ways, so a typed one may mean either.
  DistinguishedName reversed() const;

  bool empty() const;
  std::vector<std::string> common_names() const;
  std::vector<std::string> email_addresses() const;
  /// The DC values, the leftmost label first.
  std::vector<std::string> domain_components() const;

  /// As RFC 5280 compares names: without regard to case, spacing and string type.
  bool operator==(const DistinguishedName& other) const;
  bool operator<(const DistinguishedName& other) const;

 private:
  std::vector<std::string> values(int nid) const;

  std::shared_ptr<const X509_name_st> name_;
};

}  // namespace certdir

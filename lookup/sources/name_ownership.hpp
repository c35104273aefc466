// Says whose name a DNS name is. support.example.org is a host, and also the CERT name of support@example.org.
//
// Only the names below _openpgpkey, _smimecert and _ca belong to one purpose. So an alias that is written there is
// deliberate. Any other alias, and one that comes from a wildcard above them, is a host's business: whoever runs its
// target has been given a web site, and not a say over anyone's mail.
#pragma once

#include <optional>
#include <vector>

#include "lookup/resolver/answer.hpp"
#include "mapping/email_address.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

enum class AliasKind {
  deliberate,
  of_host,
  /// A wildcard above the three labels has answered for a name below one. That is a host's business too.
  from_wildcard,
  /// Its RRSIGs disagree on where it is written. Only one was verified, and anyone can add others.
  unclear,
};

/// `answer` must hold a CNAME record at `owner`.
AliasKind kind_of_alias(const Answer& answer, const Name& owner);

/// The aliases that an answer has followed.
struct AliasRoute {
  std::vector<Name> targets;
  /// The zones that had a say in a secure answer, after the first and up to the first deliberate alias.
  std::vector<Name> signers;
  /// True if the records at the last target may lie in another zone than the first alias does.
  bool may_leave_zone = false;

  static AliasRoute of(const Answer& answer);
};

/// Returns whether the zone `signer` may vouch for the addresses at `domain`.
bool speaks_for(const Name& signer, const Name& domain);

/// Returns whether an alias has led `answer` out of `domain`, or a zone that cannot speak for it has given records.
bool is_from_outside(const Answer& answer, const Name& domain);

/// Returns whether `certificate` is at `owner` for the sake of the host of that name, or of a host that `aliases` lead
/// to. It then says nothing about `address`.
bool belongs_to_host(const Certificate& certificate, const Name& owner, const AliasRoute& aliases,
                     const EmailAddress& address);

}  // namespace certdir

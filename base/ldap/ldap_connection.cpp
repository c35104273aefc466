#include "base/ldap/ldap_connection.hpp"

#include <array>

#include "base/der.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

void check_search_result(const LdapReply& reply) {
  const LdapResult result = reply.result.value();
  const std::string detail = fmt::format("result code {}{}", static_cast<int>(result),
                                         reply.diagnostic.empty() ? "" : ", " + excerpt(reply.diagnostic));
  if (reply.message_id == 0) throw remote_failure("the server ended the session ({})", detail);
  switch (result) {
    case LdapResult::success:
    case LdapResult::no_such_object: return;
    case LdapResult::insufficient_access_rights:
    case LdapResult::inappropriate_authentication:
    case LdapResult::stronger_authentication_required:
    case LdapResult::unwilling_to_perform:
      throw LdapAccessDenied(ExitCode::failure, fmt::format("the server allows no anonymous search ({})", detail));
    case LdapResult::size_limit_exceeded:
    case LdapResult::time_limit_exceeded:
    case LdapResult::administrative_limit_exceeded: throw remote_failure("the server cut the result off ({})", detail);
    case LdapResult::referral: throw remote_failure("the server refers to another, which is not followed");
    default: throw remote_failure("the server did not search ({})", detail);
  }
}

LdapReply decode_ldap_reply(ByteView content) {
  try {
    return LdapReply::decode(content);
  } catch (const Error& error) {
    throw remote_failure("the server sent a malformed message: {}", error.what());
  }
}

std::uint8_t next_message_id(std::uint8_t id) {
  constexpr std::uint8_t largest_id = 127;  // so that it takes one byte
  return static_cast<std::uint8_t>(id % largest_id + 1);
}

}  // namespace

LdapConnection::LdapConnection(const std::vector<IpAddress>& addresses, std::uint16_t port, AddressGuard guard,
                               std::size_t max_bytes, const Deadline& deadline, Log log)
    : bytes_left_(max_bytes), deadline_(deadline), log_(std::move(log)) {
  std::optional<Error> problem;
  for (const IpAddress& address : addresses) {
    const Endpoint server{address, port};
    try {
      if (!guard.allows(address)) throw AddressGuard::refusal_for(address.text());
      connection_.emplace(server, &address == &addresses.back() ? deadline : deadline.share(deadline.remaining() / 2));
      server_ = server.text();
      return;
    } catch (const Error& error) {
      if (!problem || error.code() > problem->code()) problem = error;
    }
  }
  throw Error(problem.value_or(remote_failure("it has no address")));
}

/// Sends an UnbindRequest, which has no reply (RFC 4511 section 4.3).
LdapConnection::~LdapConnection() {
  const std::array<std::uint8_t, 7> unbind{0x30, 0x05, 0x02, 0x01, next_message_id(message_id_), 0x42, 0x00};
  if (connection_) connection_->try_to_send(unbind);
}

std::vector<Bytes> LdapConnection::search(const LdapSearch& request) {
  const std::string description =
      fmt::format("LDAP search of '{}' for {} at {}", request.base, request.filter, server_);
  const auto start = Deadline::Clock::now();
  message_id_ = next_message_id(message_id_);
  try {
    connection_.value().send(request.encode(message_id_), deadline_);
    std::vector<Bytes> values = receive_results();
    log_.trace(description, counted(values.size(), "value"), start);
    return values;
  } catch (const Error& error) {
    log_.trace(description, error.what(), start);
    throw;
  }
}

std::vector<Bytes> LdapConnection::receive_results() {
  constexpr std::size_t overhead = 64;  // so that a flood of empty values also meets the limit
  std::vector<Bytes> values;
  while (!deadline_.passed()) {
    const Bytes message = receive_message();
    const LdapReply reply = decode_ldap_reply(message);
    if (reply.message_id != message_id_ && !(reply.message_id == 0 && reply.result))
      throw remote_failure("the server answered a request that was not made");
    spend(overhead * reply.values.size());
    for (const ByteView value : reply.values) values.push_back(to_bytes(value));
    if (!reply.result) continue;
    check_search_result(reply);
    return values;
  }
  throw remote_failure("timed out: the server did not finish its answer within {}", deadline_.describe());
}

/// Returns the content of the next LDAPMessage, whose length is always definite (RFC 4511 section 5.1).
Bytes LdapConnection::receive_message() {
  constexpr std::size_t long_form = 0x80;
  TcpConnection& connection = connection_.value();
  const Bytes head = connection.receive_exactly(2, deadline_);
  std::size_t size = head[1];
  if (head[0] != DerElement::sequence || size == long_form || size > long_form + 4)
    throw remote_failure("the server does not speak LDAP");
  if (size > long_form) {
    const Bytes digits = connection.receive_exactly(size - long_form, deadline_);
    size = ByteReader(digits).number(digits.size());
  }
  spend(size);
  return connection.receive_exactly(size, deadline_);
}

void LdapConnection::spend(std::size_t bytes) {
  if (bytes > bytes_left_) throw refusal("the result is over the size limit");
  bytes_left_ -= bytes;
}

}  // namespace certdir

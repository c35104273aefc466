#include "net/ldap/ldap_connection.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

LdapReply decode_ldap_reply(const std::string& message) {
  try {
    return LdapReply::decode(message);
  } catch (const Error& error) {
    throw remote_failure("the server sent a malformed message: {}", error.what());
  }
}

std::optional<LdapMessageSize> size_of_reply(std::string_view received) {
  try {
    return LdapMessageSize::read(received);
  } catch (const Error&) {
    throw remote_failure("the server does not speak LDAP");
  }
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
      server_ = server;
      return;
    } catch (const Error& error) {
      if (!problem || error.code() > problem->code()) problem = error;
    }
  }
  throw Error(problem.value_or(remote_failure("it has no address")));
}

/// Sends an UnbindRequest, which has no reply (RFC 4511 section 4.3).
LdapConnection::~LdapConnection() {
  try {
    if (connection_) connection_->send(as_bytes(encode_ldap_unbind(++message_id_)), Deadline(Milliseconds(0)));
  } catch (const std::exception&) {
    return;  // closing the connection ends the session too
  }
}

std::string LdapConnection::Outcome::detail() const {
  constexpr std::size_t longest = 200;
  return fmt::format("result code {}{}", static_cast<int>(result),
                     diagnostic.empty() ? "" : ", " + printable(trim(diagnostic).substr(0, longest)));
}

void LdapConnection::use_tls(const TlsContext& context) { connection_.value().start_tls(context, deadline_); }

bool LdapConnection::start_tls(const TlsContext& context) {
  if (exchange(encode_ldap_start_tls(++message_id_), LdapReply::Request::extended).result != LdapResult::success)
    return false;
  use_tls(context);
  return true;
}

void LdapConnection::bind(const std::string& name, const std::string& password) {
  password_ = password;
  const Outcome outcome = exchange(encode_ldap_bind(++message_id_, name, password), LdapReply::Request::bind);
  if (outcome.result == LdapResult::busy || outcome.result == LdapResult::unavailable)
    throw remote_failure("the server cannot take a bind now ({})", outcome.detail());
  if (outcome.result != LdapResult::success)
    throw refusal("the server refuses the bind ({}); check --bind-dn and --bind-password-file", outcome.detail());
}

void LdapConnection::check_search(const Outcome& outcome) const {
  switch (outcome.result) {
    case LdapResult::success: return;
    case LdapResult::no_such_object:
      throw remote_failure("the server shows no entry at that base; check the URL and the bind");
    case LdapResult::operations_error:  // which is what Active Directory tells anonymous clients
    case LdapResult::insufficient_access_rights:
    case LdapResult::inappropriate_authentication:
    case LdapResult::stronger_authentication_required:
    case LdapResult::unwilling_to_perform:
      throw LdapAccessDenied(
          ExitCode::failure,
          fmt::format("the server allows no {} ({})", password_.empty() ? "anonymous search" : "search by this account",
                      outcome.detail()));
    case LdapResult::size_limit_exceeded:
    case LdapResult::time_limit_exceeded:
    case LdapResult::administrative_limit_exceeded:
      throw remote_failure("the server cut the result off ({}); have its limits raised", outcome.detail());
    case LdapResult::referral: throw remote_failure("the server refers to another, which is not followed");
    default: throw remote_failure("the server did not search ({})", outcome.detail());
  }
}

void LdapConnection::search_in_pages(LdapSearch request, const std::function<void(const LdapReply&)>& take) {
  constexpr std::size_t cost_of_page = 64 << 10;  // so that empty pages without end also meet the limit
  constexpr std::array refusals_of_paging{LdapResult::administrative_limit_exceeded, LdapResult::unwilling_to_perform,
                                          LdapResult::unavailable_critical_extension};
  bool has_begun = false;
  for (request.page_cookie = Bytes();;) {
    spend(cost_of_page);
    deadline_ = Deadline(deadline_.allowed());
    Outcome outcome = exchange(request.encode(++message_id_), LdapReply::Request::search, [&](const LdapReply& reply) {
      has_begun = true;
      take(reply);
    });
    if (!has_begun && request.page_cookie && contains(refusals_of_paging, outcome.result)) {
      request.page_size /= 4;
      if (request.page_size == 0) request.page_cookie.reset();
      continue;
    }
    check_search(outcome);
    if (outcome.page_cookie.empty()) return;
    has_begun = true;
    request.page_cookie = std::move(outcome.page_cookie);
  }
}

std::vector<Bytes> LdapConnection::search(const LdapSearch& request) {
  const std::string description =
      fmt::format("LDAP search of '{}' for {} at {}", request.base, request.filter, server_.value().text());
  const auto start = Deadline::Clock::now();
  try {
    std::vector<Bytes> values;
    const Outcome outcome =
        exchange(request.encode(++message_id_), LdapReply::Request::search, [&](const LdapReply& reply) {
          for (const LdapValue& value : reply.values) values.push_back(to_bytes(value.data));
        });
    if (outcome.result != LdapResult::no_such_object) check_search(outcome);
    log_.trace(description, counted(values.size(), "value"), start);
    return values;
  } catch (const Error& error) {
    log_.trace(description, error.what(), start);
    throw;
  }
}

LdapConnection::Outcome LdapConnection::exchange(const std::string& request, LdapReply::Request kind,
                                                 const std::function<void(const LdapReply&)>& take) {
  constexpr std::size_t overhead = 64;  // so that a flood of empty values also meets the limit
  connection_.value().send(as_bytes(request), deadline_);
  while (!deadline_.passed()) {
    const std::string message = receive_message();
    const LdapReply reply = decode_ldap_reply(message);
    if (!(reply.message_id == 0 && reply.result) && (reply.message_id != message_id_ || reply.replies_to != kind))
      throw remote_failure("the server answered a request that was not made");
    spend(overhead * reply.values.size());
    if (!reply.result) {
      take(reply);
      continue;
    }
    Outcome outcome{*reply.result, without_secret(reply.diagnostic, password_), to_bytes(reply.page_cookie)};
    if (reply.message_id == 0) throw remote_failure("the server ended the session ({})", outcome.detail());
    return outcome;
  }
  throw remote_failure("timed out: the server did not finish its answer within {}", deadline_.describe());
}

std::string LdapConnection::receive_message() {
  TcpConnection& connection = connection_.value();
  std::string message;
  std::optional<LdapMessageSize> size;
  while (!(size = size_of_reply(message))) message += as_text(connection.receive_exactly(1, deadline_));
  spend(size->content);
  message += as_text(connection.receive_exactly(size->content, deadline_));
  return message;
}

void LdapConnection::spend(std::size_t bytes) {
  if (bytes > bytes_left_) throw refusal("the result is over the size limit");
  bytes_left_ -= bytes;
}

}  // namespace certdir

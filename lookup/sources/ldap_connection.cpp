#include "lookup/sources/ldap_connection.hpp"

#include <ldap.h>
#include <openldap.h>

#include <algorithm>
#include <array>

#include "base/encoding.hpp"
#include "base/owned.hpp"
#include "base/shared_library.hpp"
#include "base/text.hpp"
#include "base/trace.hpp"
#include "dns/primary/tcp_stream.hpp"

namespace certdir {
namespace {

/// The functions of libldap, which few lookups need.
struct Library {
  decltype(&::ldap_init_fd) ldap_init_fd;
  decltype(&::ldap_set_option) ldap_set_option;
  decltype(&::ldap_get_option) ldap_get_option;
  decltype(&::ldap_search_ext) ldap_search_ext;
  decltype(&::ldap_result) ldap_result;
  decltype(&::ldap_parse_result) ldap_parse_result;
  decltype(&::ldap_get_dn_ber) ldap_get_dn_ber;
  decltype(&::ldap_get_attribute_ber) ldap_get_attribute_ber;
  decltype(&::ldap_msgfree) ldap_msgfree;
  decltype(&::ldap_unbind_ext) ldap_unbind_ext;
  decltype(&::ldap_err2string) ldap_err2string;
  decltype(&::ber_sockbuf_ctrl) ber_sockbuf_ctrl;
  decltype(&::ber_free) ber_free;
  decltype(&::ber_memfree) ber_memfree;
};

Library load() {
  const SharedLibrary library({"libldap.so.2", "libldap-2.5.so.0"},
                              "--ldap needs libldap; install OpenLDAP's library package");
  Library loaded{};
  library.find("ldap_init_fd", loaded.ldap_init_fd);
  library.find("ldap_set_option", loaded.ldap_set_option);
  library.find("ldap_get_option", loaded.ldap_get_option);
  library.find("ldap_search_ext", loaded.ldap_search_ext);
  library.find("ldap_result", loaded.ldap_result);
  library.find("ldap_parse_result", loaded.ldap_parse_result);
  library.find("ldap_get_dn_ber", loaded.ldap_get_dn_ber);
  library.find("ldap_get_attribute_ber", loaded.ldap_get_attribute_ber);
  library.find("ldap_msgfree", loaded.ldap_msgfree);
  library.find("ldap_unbind_ext", loaded.ldap_unbind_ext);
  library.find("ldap_err2string", loaded.ldap_err2string);
  library.find("ber_sockbuf_ctrl", loaded.ber_sockbuf_ctrl);
  library.find("ber_free", loaded.ber_free);
  library.find("ber_memfree", loaded.ber_memfree);
  // The first call initialises the library, which must happen before threads share it.
  int version = 0;
  loaded.ldap_get_option(nullptr, LDAP_OPT_PROTOCOL_VERSION, &version);
  return loaded;
}

const Library& library() {
  static const Library loaded = load();
  return loaded;
}

void free_message(LDAPMessage* message) { library().ldap_msgfree(message); }
void free_cursor(BerElement* cursor) { library().ber_free(cursor, 0); }
void free_values(berval* values) { library().ber_memfree(values); }

std::pair<Endpoint, Descriptor> connect_to_any(const std::vector<IpAddress>& addresses, std::uint16_t port,
                                               AddressGuard guard, const Deadline& deadline) {
  std::optional<Error> problem;
  for (const IpAddress& address : addresses) {
    const Endpoint server{address, port};
    try {
      if (!guard.allows(address)) throw AddressGuard::refusal_for(address.text());
      return {server,
              connect_tcp(server, &address == &addresses.back() ? deadline : deadline.share(deadline.remaining() / 2))};
    } catch (const Error& error) {
      if (!problem || error.code() > problem->code()) problem = error;
    }
  }
  throw Error(problem.value_or(failure("it has no address")));
}

}  // namespace

std::string escape_filter_value(std::string_view text) {
  std::string escaped = percent_encode(text, "*()\\%");
  std::ranges::replace(escaped, '%', '\\');
  return escaped;
}

void load_ldap_library() { library(); }

LdapConnection::LdapConnection(const std::vector<IpAddress>& addresses, std::uint16_t port, AddressGuard guard,
                               std::size_t max_bytes, const Deadline& deadline)
    : bytes_left_(max_bytes), deadline_(deadline) {
  const Library& ldap = library();
  auto [server, socket] = connect_to_any(addresses, port, guard, deadline);
  server_ = server.text();
  LDAP* session = nullptr;
  if (ldap.ldap_init_fd(socket.get(), LDAP_PROTO_TCP, nullptr, &session) != LDAP_SUCCESS)
    throw failure("libldap cannot start");
  socket.release();  // the session closes it
  session_.reset(session, [](LDAP* ended) { library().ldap_unbind_ext(ended, nullptr, nullptr); });

  const int version = LDAP_VERSION3;
  ber_len_t largest_message = max_bytes;
  Sockbuf* buffer = nullptr;
  if (ldap.ldap_set_option(session, LDAP_OPT_PROTOCOL_VERSION, &version) != LDAP_OPT_SUCCESS ||
      ldap.ldap_set_option(session, LDAP_OPT_REFERRALS, LDAP_OPT_OFF) != LDAP_OPT_SUCCESS ||
      ldap.ldap_get_option(session, LDAP_OPT_SOCKBUF, &buffer) != LDAP_OPT_SUCCESS ||
      ldap.ber_sockbuf_ctrl(buffer, LBER_SB_OPT_SET_MAX_INCOMING, &largest_message) != 1)
    throw failure("libldap refuses an option");
}

std::vector<Bytes> LdapConnection::search(const LdapSearch& request) {
  constexpr std::array scopes{LDAP_SCOPE_BASE, LDAP_SCOPE_ONELEVEL, LDAP_SCOPE_SUBTREE};
  std::vector<std::string> names = request.attributes;
  std::vector<char*> attributes(names.size() + 1, nullptr);
  std::ranges::transform(names, attributes.begin(), [](std::string& name) { return name.data(); });
  const std::string description =
      fmt::format("LDAP search of '{}' for {} at {}", request.base, request.filter, server_);
  const auto start = Deadline::Clock::now();
  try {
    int id = 0;
    const int status = library().ldap_search_ext(
        session_.get(), request.base.c_str(), scopes.at(static_cast<std::size_t>(request.scope)),
        request.filter.c_str(), attributes.data(), 0, nullptr, nullptr, nullptr, LDAP_NO_LIMIT, &id);
    if (status != LDAP_SUCCESS) throw failure("the search cannot be sent: {}", library().ldap_err2string(status));
    std::vector<Bytes> values = receive(id);
    trace(description, counted(values.size(), "value"), start);
    return values;
  } catch (const Error& error) {
    trace(description, error.what(), start);
    throw;
  }
}

std::vector<Bytes> LdapConnection::receive(int id) {
  std::vector<Bytes> values;
  while (!deadline_.passed()) {
    const auto wait = std::chrono::microseconds(deadline_.remaining()).count() + 1000;
    timeval timeout{wait / 1'000'000, wait % 1'000'000};
    LDAPMessage* received = nullptr;
    const int type = library().ldap_result(session_.get(), id, LDAP_MSG_ONE, &timeout, &received);
    const Owned<LDAPMessage, free_message> message(received);
    if (type < 0)
      throw failure("the server closed the connection, or sent a message that is malformed or over the size limit");
    if (type == LDAP_RES_SEARCH_ENTRY) take_values(received, values);
    if (type == LDAP_RES_SEARCH_RESULT) {
      check_result(received);
      return values;
    }
  }
  throw failure("timed out: the server did not finish its answer within {}", deadline_.describe());
}

void LdapConnection::take_values(LDAPMessage* entry, std::vector<Bytes>& values) {
  constexpr std::size_t overhead = 64;  // so that a flood of empty values also meets the limit
  const Library& ldap = library();
  BerElement* position = nullptr;
  berval name{};
  int status = ldap.ldap_get_dn_ber(session_.get(), entry, &position, &name);
  const Owned<BerElement, free_cursor> cursor(position);
  while (status == LDAP_SUCCESS) {
    berval* list = nullptr;
    status = ldap.ldap_get_attribute_ber(session_.get(), entry, position, &name, &list);
    const Owned<berval, free_values> owner(list);
    if (status == LDAP_SUCCESS && name.bv_val == nullptr) return;
    for (const berval* value = list; value != nullptr && value->bv_val != nullptr; ++value) {
      if (value->bv_len + overhead > bytes_left_) throw refusal("the result is over the size limit");
      bytes_left_ -= value->bv_len + overhead;
      values.emplace_back(value->bv_val, value->bv_val + value->bv_len);
    }
  }
  throw failure("the server sent a malformed entry");
}

void LdapConnection::check_result(LDAPMessage* result) const {
  int code = LDAP_OTHER;
  library().ldap_parse_result(session_.get(), result, &code, nullptr, nullptr, nullptr, nullptr, 0);
  if (code == LDAP_SUCCESS || code == LDAP_NO_SUCH_OBJECT) return;
  if (code == LDAP_INSUFFICIENT_ACCESS || code == LDAP_INAPPROPRIATE_AUTH || code == LDAP_STRONG_AUTH_REQUIRED ||
      code == LDAP_UNWILLING_TO_PERFORM)
    throw LdapAccessDenied(ExitCode::failure,
                           fmt::format("the server did not search: {}", library().ldap_err2string(code)));
  const bool is_cut_off =
      code == LDAP_SIZELIMIT_EXCEEDED || code == LDAP_TIMELIMIT_EXCEEDED || code == LDAP_ADMINLIMIT_EXCEEDED;
  throw failure("the server {}: {}",
                is_cut_off              ? "cut the result off"
                : code == LDAP_REFERRAL ? "refers to another, which is not followed"
                                        : "did not search",
                library().ldap_err2string(code));
}

}  // namespace certdir

#include "net/tls_session.hpp"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <array>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/system/descriptor.hpp"
#include "base/system/errno_blame.hpp"
#include "net/ip_address.hpp"

namespace certdir {
namespace {

void add_anchors(SSL_CTX* context, const std::string& pem) {
  const Owned<BIO, BIO_free> input(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())));
  while (const Owned<X509, X509_free> anchor{PEM_read_bio_X509(input.get(), nullptr, nullptr, nullptr)})
    X509_STORE_add_cert(SSL_CTX_get_cert_store(context), anchor.get());
  X509_STORE_set_flags(SSL_CTX_get_cert_store(context), X509_V_FLAG_PARTIAL_CHAIN);
  ERR_clear_error();
}

/// OpenSSL takes a CA that it cannot load for one that does not exist, so errno has to tell the two apart.
void check_for_shortage() {
  if (is_shortage(errno)) throw local_failure("OpenSSL cannot go on with TLS: {}", errno_text());
}

}  // namespace

TlsContext::TlsContext(std::string name, const std::string& ca_pem, TlsProtocol protocol)
    : name_(std::move(name)), protocol_(protocol), context_(SSL_CTX_new(TLS_client_method()), SSL_CTX_free) {
  ByteWriter alpn_list;
  if (!protocol.alpn.empty()) alpn_list.number(protocol.alpn.size(), 1).bytes(as_bytes(protocol.alpn));
  const Bytes alpn = alpn_list.take();
  SSL_CTX* context = context_.get();
  if (context == nullptr) throw local_failure("OpenSSL cannot set up TLS; check its configuration");
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  X509_VERIFY_PARAM* checks = SSL_CTX_get0_param(context);
  const int has_name = IpAddress::parse(name_) ? X509_VERIFY_PARAM_set1_ip_asc(checks, name_.c_str())
                                               : X509_VERIFY_PARAM_set1_host(checks, name_.c_str(), name_.size());
  if (name_.empty() || has_name != 1 || SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) != 1 ||
      SSL_CTX_set_alpn_protos(context, alpn.data(), static_cast<unsigned>(alpn.size())) != 0)
    throw local_failure("OpenSSL cannot set up TLS for {}", name_);
  errno = 0;
  if (ca_pem.empty()) {
    SSL_CTX_set_default_verify_paths(context);
  } else {
    add_anchors(context, ca_pem);
  }
  check_for_shortage();
}

TlsSession::TlsSession(const TlsContext& context)
    : protocol_(context.protocol_), ssl_(SSL_new(context.context_.get()), SSL_free) {
  if (!ssl_) throw local_failure("OpenSSL cannot start TLS");
  SSL_set_bio(ssl_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  if (SSL_get_rbio(ssl_.get()) == nullptr || SSL_get_wbio(ssl_.get()) == nullptr) throw std::bad_alloc();
  // An IP address is not sent as a server name (RFC 6066 section 3).
  if (!IpAddress::parse(context.name_)) SSL_set_tlsext_host_name(ssl_.get(), context.name_.c_str());
  SSL_set_connect_state(ssl_.get());
}

void TlsSession::check(int status) const {
  const int error = SSL_get_error(ssl_.get(), status);
  if (error == SSL_ERROR_NONE || error == SSL_ERROR_WANT_READ || error == SSL_ERROR_ZERO_RETURN) return;
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  ERR_clear_error();
  check_for_shortage();
  if (const long verdict = SSL_get_verify_result(ssl_.get()); verdict != X509_V_OK)
    throw remote_failure("has a TLS certificate that does not verify ({}); check its name, or give its CA with {}",
                         X509_verify_cert_error_string(verdict), protocol_.ca_option);
  throw remote_failure("failed in TLS ({}); check that it takes {} over TLS on that port",
                       reason != nullptr ? reason : "no reason given", protocol_.name);
}

bool TlsSession::is_ready() {
  errno = 0;
  ERR_clear_error();
  if (SSL_is_init_finished(ssl_.get()) != 1) check(SSL_do_handshake(ssl_.get()));
  return SSL_is_init_finished(ssl_.get()) == 1;
}

void TlsSession::write(std::string_view plain) { held_ += plain; }

std::string TlsSession::read(std::string_view encrypted) {
  if (BIO_write(SSL_get_rbio(ssl_.get()), encrypted.data(), static_cast<int>(encrypted.size())) <= 0)
    throw local_failure("OpenSSL ran out of memory");
  std::string plain;
  std::array<char, 16384> buffer{};
  for (int count = is_ready() ? 1 : 0; count > 0;) {
    count = SSL_read(ssl_.get(), buffer.data(), buffer.size());
    check(count);
    plain.append(buffer.data(), static_cast<std::size_t>(std::max(count, 0)));
  }
  return plain;
}

std::string TlsSession::take_output() {
  if (is_ready() && !held_.empty()) {
    check(SSL_write(ssl_.get(), held_.data(), static_cast<int>(held_.size())));
    held_.clear();
  }
  std::string output(BIO_ctrl_pending(SSL_get_wbio(ssl_.get())), '\0');
  if (!output.empty()) BIO_read(SSL_get_wbio(ssl_.get()), output.data(), static_cast<int>(output.size()));
  return output;
}

}  // namespace certdir

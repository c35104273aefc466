// Wraps OpenSSL's C API with owning pointers and decoding helpers; it includes OpenSSL's headers, so only
// source files in pki/ may use it.
#pragma once

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <cerrno>
#include <exception>
#include <string>
#include <utility>
#include <vector>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/time.hpp"
#include "pki/x509/alt_name.hpp"

namespace certdir {

inline void free_certificates(STACK_OF(X509) * stack) { sk_X509_pop_free(stack, X509_free); }
inline void free_crls(STACK_OF(X509_CRL) * stack) { sk_X509_CRL_pop_free(stack, X509_CRL_free); }
inline void free_memory(void* memory) { OPENSSL_free(memory); }

using OwnedX509 = Owned<X509, X509_free>;
using CertificateStack = Owned<STACK_OF(X509), free_certificates>;
using CrlStack = Owned<STACK_OF(X509_CRL), free_crls>;
using Store = Owned<X509_STORE, X509_STORE_free>;

/// Returns `result`, or throws if it is null or zero. Use it for calls that fail only when memory runs out.
template <typename T>
T must(T result) {
  if (!result) throw local_failure("OpenSSL ran out of memory");
  return result;
}

/// Throws a local failure if an allocation has failed within the current OpensslScope.
inline void check_openssl_memory() {
  if (errno == ENOMEM) throw local_failure("OpenSSL ran out of memory");
}

/// Put one around calls whose failure is taken as a fact, such as "damaged" or "not signed by this key". OpenSSL fails
/// in the same way when memory runs out, or even goes on without a part of the object, and only errno shows that.
class OpensslScope {
 public:
  OpensslScope() : outer_errno_(std::exchange(errno, 0)), exceptions_(std::uncaught_exceptions()) {}
  OpensslScope(const OpensslScope&) = delete;
  OpensslScope& operator=(const OpensslScope&) = delete;

  /// Clears the thread's error queue, so that an expected failure is not blamed on a later call. If an allocation has
  /// failed, it throws, so that the result of the scope is never used.
  ~OpensslScope() noexcept(false) {
    if (ERR_peek_error() != 0) ERR_clear_error();  // clearing an empty queue is slow
    if (std::uncaught_exceptions() == exceptions_) check_openssl_memory();
    errno = outer_errno_;
  }

 private:
  int outer_errno_, exceptions_;
};

/// Returns the reason for the latest failure on this thread, unless that is a lack of memory, which it throws.
std::string openssl_reason();

/// Decodes `der`. Returns null if decoding fails or leaves bytes unread.
template <typename T, auto Decode, auto Release>
Owned<T, Release> decode_der(ByteView der) {
  const OpensslScope scope;
  const unsigned char* next = der.data();
  Owned<T, Release> object(Decode(nullptr, &next, static_cast<long>(der.size())));
  if (next != der.data() + der.size()) object.reset();
  return object;
}

template <typename T, typename Encode>
Bytes encode_der(const T* object, Encode encode) {
  unsigned char* der = nullptr;
  const int size = encode(object, &der);
  const Owned<unsigned char, free_memory> owner(must(der));
  return {der, der + size};
}

/// Decodes an extension, or returns null if it is absent. Throws an input error if it is damaged or appears twice.
template <typename T, auto Release>
Owned<T, Release> decode_extension(const STACK_OF(X509_EXTENSION) * extensions, int nid) {
  const OpensslScope scope;
  int state = 0;
  Owned<T, Release> value(static_cast<T*>(X509V3_get_d2i(extensions, nid, &state, nullptr)));
  if (!value && state != -1) {
    check_openssl_memory();
    throw input_error("its {} extension is damaged or stands twice; have it issued again", OBJ_nid2sn(nid));
  }
  return value;
}

/// Like decode_extension, but also returns null if the extension is damaged or appears twice. Use it for an extension
/// that is only a hint, or that OpenSSL checks again.
template <typename T, auto Release>
Owned<T, Release> try_extension(const STACK_OF(X509_EXTENSION) * extensions, int nid) {
  const OpensslScope scope;
  return Owned<T, Release>(static_cast<T*>(X509V3_get_d2i(extensions, nid, nullptr, nullptr)));
}

/// Returns the undecoded value of an extension, or an empty view if the extension is absent.
ByteView extension_bytes(const STACK_OF(X509_EXTENSION) * extensions, int nid);

/// Returns whether an extension is marked critical and its NID is not among `known`.
bool has_unknown_critical(const STACK_OF(X509_EXTENSION) * extensions, std::initializer_list<int> known);

inline ByteView string_bytes(const ASN1_STRING* string) {
  return {ASN1_STRING_get0_data(string), static_cast<std::size_t>(ASN1_STRING_length(string))};
}
/// Converts any ASN.1 string type to UTF-8. Returns the raw bytes if they cannot be converted.
std::string string_text(const ASN1_STRING* string);
/// Returns a serial number in hex, as OpenSSL prints it.
std::string serial_text(const ASN1_INTEGER* number);

Time decode_time(const ASN1_TIME* time);

/// Returns the entries of `names` from which a DNS name could be derived.
std::vector<AltName> decode_alt_names(const GENERAL_NAMES* names);
/// Returns the URLs that an authority information access extension gives for `method`, such as NID_ad_ca_issuers.
std::vector<std::string> decode_access_urls(const STACK_OF(X509_EXTENSION) * extensions, int method);

}  // namespace certdir

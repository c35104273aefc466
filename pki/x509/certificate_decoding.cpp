#include "pki/x509/certificate_decoding.hpp"

#include <openssl/core_dispatch.h>
#include <openssl/provider.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>

#include "base/text.hpp"
#include "pki/x509/fast_decoding.hpp"

namespace certdir {
namespace {

/// Returns a library context without any algorithm. Even an empty search takes locks, so the threads are spread over
/// several. These are never freed, because a certificate may outlive any thread.
OSSL_LIB_CTX* keyless_context() {
  static std::array<OSSL_LIB_CTX*, 32> contexts;
  static std::array<std::once_flag, contexts.size()> is_made;
  static std::atomic<std::size_t> threads = 0;
  static thread_local const std::size_t position = threads++ % contexts.size();
  std::call_once(is_made.at(position), [] {
    Owned<OSSL_LIB_CTX, OSSL_LIB_CTX_free> context(must(OSSL_LIB_CTX_new()));
    must(OSSL_PROVIDER_load(context.get(), "null"));
    contexts.at(position) = context.release();
  });
  return contexts.at(position);
}

/// An OpenSSL provider that implements nothing itself. It exposes only those algorithms of the default provider that
/// read an RSA, EC or Ed25519 public key from a certificate.
struct CommonKeyProvider {
  OSSL_PROVIDER* source = nullptr;
  std::vector<OSSL_ALGORITHM> decoders, key_managers;

  static CommonKeyProvider& instance() {
    static auto* const provider = new CommonKeyProvider;  // OpenSSL may ask for it until the process ends
    return *provider;
  }

  std::vector<OSSL_ALGORITHM> pick(int operation, std::string_view property) const {
    std::vector<OSSL_ALGORITHM> picked;
    int no_cache = 0;
    const OSSL_ALGORITHM* next = OSSL_PROVIDER_query_operation(source, operation, &no_cache);
    for (; next != nullptr && next->algorithm_names != nullptr; ++next) {
      const std::string_view name = split(next->algorithm_names, ':')[0];
      const bool common = name == "RSA" || name == "EC" || name == "ED25519";
      if (common && has_text(next->property_definition, property)) picked.push_back(*next);
    }
    picked.push_back({});
    return picked;
  }

  static const OSSL_ALGORITHM* query(void* /*context*/, int operation, int* no_cache) noexcept {
    *no_cache = 0;
    if (operation == OSSL_OP_DECODER) return instance().decoders.data();
    return operation == OSSL_OP_KEYMGMT ? instance().key_managers.data() : nullptr;
  }

  static int start(const OSSL_CORE_HANDLE* /*core*/, const OSSL_DISPATCH* /*in*/, const OSSL_DISPATCH** out,
                   void** context) noexcept {
    static const std::array<OSSL_DISPATCH, 2> functions{
        {{OSSL_FUNC_PROVIDER_QUERY_OPERATION, reinterpret_cast<void (*)()>(query)}, {}}};
    *out = functions.data();
    *context = OSSL_PROVIDER_get0_provider_ctx(instance().source);
    return 1;
  }
};

/// Returns null if the system is configured without the default provider, as it is for FIPS.
OSSL_LIB_CTX* new_common_key_context() {
  if (OSSL_PROVIDER_available(nullptr, "default") != 1) return nullptr;
  CommonKeyProvider& provider = CommonKeyProvider::instance();
  provider.source = must(OSSL_PROVIDER_try_load(nullptr, "default", 1));
  provider.decoders = provider.pick(OSSL_OP_DECODER, "structure=SubjectPublicKeyInfo");
  provider.key_managers = provider.pick(OSSL_OP_KEYMGMT, "");
  OSSL_LIB_CTX* context = must(OSSL_LIB_CTX_new());
  must(OSSL_PROVIDER_add_builtin(context, "shortlist", CommonKeyProvider::start));
  must(OSSL_PROVIDER_load(context, "shortlist"));
  return context;
}

}  // namespace

OwnedX509 decode_without_key(ByteView der) {
  const OpensslScope scope;
  const unsigned char* next = der.data();
  X509* x509 = must(X509_new_ex(keyless_context(), nullptr));
  // When decoding fails, d2i_X509 frees the object and clears the pointer.
  const bool decoded = d2i_X509(&x509, &next, static_cast<long>(der.size())) != nullptr;
  OwnedX509 owner(x509);
  if (!decoded || next != der.data() + der.size()) owner.reset();
  return owner;
}

OwnedX509 decode_with_common_key(ByteView der) {
  if (!may_borrow_openssl_provider) return nullptr;
  const OpensslScope scope;
  static OSSL_LIB_CTX* const context = new_common_key_context();
  if (context == nullptr) return nullptr;
  // Unlike X509_new_ex, this call applies the library context only to the public key.
  const unsigned char* next = der.data();
  OwnedX509 x509(reinterpret_cast<X509*>(
      ASN1_item_d2i_ex(nullptr, &next, static_cast<long>(der.size()), ASN1_ITEM_rptr(X509), context, nullptr)));
  if (x509 && (next != der.data() + der.size() || X509_get0_pubkey(x509.get()) == nullptr)) x509.reset();
  return x509;
}

}  // namespace certdir

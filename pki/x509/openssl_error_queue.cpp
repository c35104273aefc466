#include "pki/x509/openssl_error_queue.hpp"

#include <openssl/err.h>

namespace certdir {

OpensslErrorsSetAside::OpensslErrorsSetAside() {
  const char *file = nullptr, *function = nullptr, *data = nullptr;
  int line = 0, flags = 0;
  const auto text = [](const char* pointer) { return std::string(pointer != nullptr ? pointer : ""); };
  while (const unsigned long code = ERR_get_error_all(&file, &line, &function, &data, &flags))
    entries_.push_back({code, text(file), text(function), text(data), line});
}

OpensslErrorsSetAside::~OpensslErrorsSetAside() {
  if (ERR_peek_error() != 0) ERR_clear_error();
  for (const Entry& entry : entries_) {
    ERR_new();
    ERR_set_debug(entry.file.c_str(), entry.line, entry.function.c_str());
    ERR_set_error(ERR_GET_LIB(entry.code), ERR_GET_REASON(entry.code), entry.data.empty() ? nullptr : "%s",
                  entry.data.c_str());
  }
}

}  // namespace certdir

#include "base/system/shared_library.hpp"

#include <dlfcn.h>

#include <cerrno>
#include <system_error>

#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {

SharedLibrary::SharedLibrary(const char* name, std::string need)
    : need_(std::move(need)), handle_(dlopen(name, RTLD_NOW | RTLD_LOCAL)) {
  if (handle_ != nullptr) return;
  // dlopen leaves no errno, and only its text tells a missing library from a lack of descriptors or memory.
  const std::string cause = dlerror();
  const bool is_damaged =
      has_text(cause, "file too short") || has_text(cause, "ELF") || has_text(cause, "undefined symbol");
  if (is_damaged || has_text(cause, std::generic_category().message(ENOENT)))
    throw installation_failure("{} ({})", need_, cause);
  throw local_failure("cannot load {}", cause);
}

void* SharedLibrary::address_of(const char* name) const {
  void* address = dlsym(handle_, name);
  if (address == nullptr) throw installation_failure("{} ({})", need_, dlerror());
  return address;
}

}  // namespace certdir

#include "base/shared_library.hpp"

#include <dlfcn.h>

#include "base/error.hpp"

namespace certdir {

SharedLibrary::SharedLibrary(std::initializer_list<const char*> names, std::string need) : need_(std::move(need)) {
  for (const char* name : names) {
    if (handle_ == nullptr) handle_ = dlopen(name, RTLD_NOW | RTLD_LOCAL);
  }
  if (handle_ == nullptr) throw installation_failure("{} ({})", need_, dlerror());
}

void* SharedLibrary::address_of(const char* name) const {
  void* address = dlsym(handle_, name);
  if (address == nullptr) throw installation_failure("{} ({})", need_, dlerror());
  return address;
}

}  // namespace certdir

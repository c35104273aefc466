// Loads a shared library on first use.
#pragma once

#include <string>

namespace certdir {

/// The library is never closed, because one of its threads may still be running.
class SharedLibrary {
 public:
  /// `need` says what needs the library and what to install, for the failure
  /// that is thrown if it or one of its functions is missing.
  SharedLibrary(const char* name, std::string need);

  template <typename Function>
  void find(const char* name, Function& function) const {
    function = reinterpret_cast<Function>(address_of(name));
  }

 private:
  void* address_of(const char* name) const;

  std::string need_;
  void* handle_;
};

}  // namespace certdir

// Defines a unique_ptr for objects that a C library allocates.
#pragma once

#include <memory>

namespace certdir {

template <auto Release>
struct Releaser {
  template <typename T>
  void operator()(T* pointer) const {
    Release(pointer);
  }
};

/// Owns an object of a C library, and frees it with the function `Release`.
template <typename T, auto Release>
using Owned = std::unique_ptr<T, Releaser<Release>>;

}  // namespace certdir

// Keeps jemalloc from crashing under a memory cap. It is part of the program only if jemalloc is.
#include <sys/resource.h>

#include <initializer_list>

/// jemalloc reads its options from here, at the first allocation of the process.
[[gnu::visibility("default")]] const char* malloc_conf = nullptr;

namespace {

/// When a thread first allocates, jemalloc makes an arena and a cache for it, and crashes if there is no memory for
/// those. Under a cap, all threads therefore share the first arena and have no cache. That covers the threads that
/// libraries start, too.
void choose_jemalloc_options() {
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) malloc_conf = "narenas:1,tcache:false";
  }
}

/// The shared libraries allocate before main(), and only the functions in this section run before they do.
[[gnu::section(".preinit_array"), gnu::used]] void (*const before_libraries)() = choose_jemalloc_options;

}  // namespace

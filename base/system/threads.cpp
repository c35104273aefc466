#include "base/system/threads.hpp"

#include <sys/mman.h>
#include <sys/resource.h>

#include <new>

#include "base/limits.hpp"

namespace certdir {

void check_room_for_thread(std::size_t earlier_threads) {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return;
  const std::size_t room = (32 + 8 * earlier_threads) * limits::mebibyte;
  void* reserved = mmap(nullptr, room, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (reserved == MAP_FAILED) throw local_failure("cannot start a thread: too little memory is left; raise ulimit -v");
  munmap(reserved, room);
}

void make_first_allocation() noexcept { ::operator delete(::operator new(1, std::nothrow)); }

}  // namespace certdir

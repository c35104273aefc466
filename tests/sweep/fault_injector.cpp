// A library for LD_PRELOAD that makes one call fail, as it would if the system lacked a resource.
//
// FAULT_PROGRAM names the program to act on, and FAULT_KIND the calls to count. Each such call adds a byte to the file
// FAULT_LOG, and the call that makes it FAULT_NUMBER bytes long fails. So the count runs on across processes.
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <netdb.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <new>
#include <string_view>

namespace {

constexpr std::size_t large_allocation = 2048;

int log_file = -1;
const char* wanted_kind = "";
long wanted_number = 0;

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

__attribute__((constructor)) void set_up() {
  if (variable("FAULT_PROGRAM") != program_invocation_short_name) return;
  wanted_kind = variable("FAULT_KIND").data();
  wanted_number = std::strtol(variable("FAULT_NUMBER").data(), nullptr, 10);
  log_file = static_cast<int>(syscall(SYS_openat, AT_FDCWD, std::getenv("FAULT_LOG"), O_WRONLY | O_APPEND | O_CLOEXEC));
}

bool fails(std::string_view kind, int error) {
  if (log_file < 0 || kind != wanted_kind) return false;
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_mutex_lock(&mutex);
  const bool is_due = write(log_file, ".", 1) == 1 && lseek(log_file, 0, SEEK_CUR) == wanted_number;
  pthread_mutex_unlock(&mutex);
  if (is_due) errno = error;
  return is_due;
}

/// libunbound 1.17 crashes in its own clean-up if one block of this size cannot be had while it sets itself up. certdir
/// makes sure beforehand that the memory is there, which a fault at that very call would defeat.
bool is_spared(std::size_t size, const void* caller) {
  constexpr std::size_t scratch_block = 16'384;
  Dl_info library{};
  return size == scratch_block && dladdr(caller, &library) != 0 &&
         std::strstr(library.dli_fname, "libunbound") != nullptr;
}

/// OpenSSL 3.5 ignores a lack of memory in SSL_set_connect_state(), which returns nothing, and crashes in the next
/// call.
[[gnu::tls_model("initial-exec")]] thread_local bool is_setting_connect_state = false;

bool allocation_fails(std::size_t size) {
  return size >= large_allocation && !is_setting_connect_state && fails("allocation", ENOMEM);
}

template <typename Function>
Function* next(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

/// The C library opens files for these calls without going through open(), so the real limit is lowered instead.
template <typename Call>
auto with_open_failing(const Call& call) {
  if (!fails("open", EMFILE)) return call();
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const rlimit none{0, limit.rlim_max};
  setrlimit(RLIMIT_NOFILE, &none);
  const auto result = call();
  setrlimit(RLIMIT_NOFILE, &limit);
  return result;
}

int open_file(const char* path, int flags, va_list rest) {
  const mode_t mode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
  return fails("open", EMFILE) ? -1 : static_cast<int>(syscall(SYS_openat, AT_FDCWD, path, flags, mode));
}

}  // namespace

// These definitions have to match the C library's, whose parameters have reserved names.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name,cert-dcl50-cpp,misc-new-delete-overloads,cert-dcl54-cpp)
#define REAL(function)                                             \
  (*[] {                                                           \
    static auto* const real = next<decltype(function)>(#function); \
    return real;                                                   \
  }())

extern "C" {

int socket(int family, int type, int protocol) noexcept {
  return fails("socket", EMFILE) ? -1 : REAL(socket)(family, type, protocol);
}

int connect(int fd, const sockaddr* address, socklen_t size) {
  return fails("socket", EADDRNOTAVAIL) ? -1 : REAL(connect)(fd, address, size);
}

int socketpair(int family, int type, int protocol, int ends[2]) noexcept {
  return fails("pipe", EMFILE) ? -1 : REAL(socketpair)(family, type, protocol, ends);
}
int pipe(int ends[2]) noexcept { return fails("pipe", EMFILE) ? -1 : REAL(pipe)(ends); }
int pipe2(int ends[2], int flags) noexcept { return fails("pipe", EMFILE) ? -1 : REAL(pipe2)(ends, flags); }
int eventfd(unsigned count, int flags) { return fails("pipe", EMFILE) ? -1 : REAL(eventfd)(count, flags); }
int epoll_create1(int flags) { return fails("pipe", EMFILE) ? -1 : REAL(epoll_create1)(flags); }

int open(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int file = open_file(path, flags, rest);
  va_end(rest);
  return file;
}
int open64(const char* path, int flags, ...) __attribute__((alias("open")));
FILE* fopen(const char* path, const char* mode) { return fails("open", EMFILE) ? nullptr : REAL(fopen)(path, mode); }
FILE* fopen64(const char* path, const char* mode) __attribute__((alias("fopen")));
DIR* opendir(const char* path) { return fails("open", EMFILE) ? nullptr : REAL(opendir)(path); }
char* mkdtemp(char* name) noexcept { return fails("open", ENOSPC) ? nullptr : REAL(mkdtemp)(name); }
void* dlopen(const char* name, int flags) noexcept {
  return with_open_failing([=] { return REAL(dlopen)(name, flags); });
}
int getaddrinfo(const char* host, const char* service, const addrinfo* hints, addrinfo** result) {
  return with_open_failing([=] { return REAL(getaddrinfo)(host, service, hints, result); });
}

int pthread_create(pthread_t* thread, const pthread_attr_t* attributes, void* (*work)(void*), void* data) noexcept {
  return fails("thread", EAGAIN) ? EAGAIN : REAL(pthread_create)(thread, attributes, work, data);
}

int posix_spawnp(pid_t* pid, const char* file, const posix_spawn_file_actions_t* actions,
                 const posix_spawnattr_t* attributes, char* const arguments[], char* const environment[]) {
  return fails("fork", EAGAIN) ? EAGAIN : REAL(posix_spawnp)(pid, file, actions, attributes, arguments, environment);
}

void SSL_set_connect_state(void* connection) {  // NOLINT(readability-identifier-naming)
  is_setting_connect_state = true;
  REAL(SSL_set_connect_state)(connection);
  is_setting_connect_state = false;
}

void* malloc(std::size_t size) noexcept {
  return !is_spared(size, __builtin_return_address(0)) && allocation_fails(size) ? nullptr : REAL(malloc)(size);
}
void* calloc(std::size_t count, std::size_t size) noexcept {
  return !is_spared(count * size, __builtin_return_address(0)) && allocation_fails(count * size)
             ? nullptr
             : REAL(calloc)(count, size);
}
void* realloc(void* block, std::size_t size) noexcept {
  return allocation_fails(size) ? nullptr : REAL(realloc)(block, size);
}

}  // extern "C"

void* operator new(std::size_t size) {
  void* block = malloc(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name,cert-dcl50-cpp,misc-new-delete-overloads,cert-dcl54-cpp)

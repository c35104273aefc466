// The yardstick for a batch: libunbound alone validates the CERT records of the names on the standard input, with 64
// questions in flight, and the number of secure answers is printed.
//
//   bare_unbound ADDRESS@PORT ANCHOR-FILE
#include <unbound.h>

#include <iostream>
#include <string>

#include "base/owned.hpp"
#include "base/system/descriptor.hpp"

namespace {

struct Counts {
  int in_flight = 0;
  int secure = 0;
};

void on_result(void* data, int status, ub_result* result) {
  auto& counts = *static_cast<Counts*>(data);
  --counts.in_flight;
  if (status == 0 && result->secure != 0 && result->havedata != 0) ++counts.secure;
  ub_resolve_free(result);
}

}  // namespace

int main(int argc, char** argv) {
  constexpr int cert = 37, internet = 1, max_in_flight = 64;
  const certdir::Owned<ub_ctx, ub_ctx_delete> owner(ub_ctx_create());
  ub_ctx* context = owner.get();
  if (argc != 3 || ub_ctx_async(context, 1) != 0 || ub_ctx_set_fwd(context, argv[1]) != 0 ||
      ub_ctx_add_ta_file(context, argv[2]) != 0 || ub_ctx_set_option(context, "outgoing-range:", "256") != 0)
    return 2;
  Counts counts;
  const certdir::Wakeup never;
  for (std::string name; std::getline(std::cin, name);) {
    while (counts.in_flight == max_in_flight && certdir::wait_readable(ub_fd(context), never)) ub_process(context);
    if (ub_resolve_async(context, name.c_str(), cert, internet, &counts, on_result, nullptr) == 0) ++counts.in_flight;
  }
  ub_wait(context);
  std::cout << counts.secure << '\n';
}

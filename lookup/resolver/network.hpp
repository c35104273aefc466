// Runs the stub resolver on a thread of its own.
#pragma once

#include <memory>

#include "dns/client/stub_resolver.hpp"
#include "lookup/resolver/resolver_options.hpp"

namespace certdir {

/// All relays of a resolver share one.
class Network {
 public:
  /// `options` must outlive it.
  explicit Network(const ResolverOptions& options) {
    loop_.call(
        [&] { stub_ = std::make_unique<StubResolver>(loop_, options.servers, !options.anchors.empty(), options.log); });
  }
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  ~Network() {
    loop_.call([this] { stub_.reset(); });
  }

  EventLoop& loop() { return loop_; }
  /// Use this only on the loop's thread.
  StubResolver& stub() { return *stub_; }

 private:
  EventLoop loop_;
  std::unique_ptr<StubResolver> stub_;
};

}  // namespace certdir

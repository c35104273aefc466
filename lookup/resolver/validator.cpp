#include "lookup/resolver/validator.hpp"

#include "base/error.hpp"

namespace certdir {

Validator::Validator(Network& network, const ResolverOptions& options, std::size_t first_server)
    : network_(network), options_(options), first_server_(first_server), lasting_(new_context()) {}

UnboundResult Validator::resolve(const Question& question, const Deadline& deadline) {
  const std::shared_ptr<ValidationContext> lasting = lasting_context();
  if (!lasting->may_remember_fault()) return lasting->resolve(question, deadline);
  try {
    UnboundResult result = lasting->resolve(question, deadline);
    if (result.is_good()) return result;
  } catch (const Error&) {
    if (deadline.passed()) throw;
  } catch (const LocalFailure&) {
    if (deadline.passed() || deadline.is_cancelled()) throw;  // otherwise it too may be only a memory
  }
  return fresh_context()->resolve(question, deadline);
}

std::shared_ptr<ValidationContext> Validator::lasting_context() {
  const std::lock_guard lock(lasting_mutex_);
  if (lasting_->is_broken()) lasting_ = new_context();
  return lasting_;
}

std::shared_ptr<ValidationContext> Validator::fresh_context() {
  // Without this delay, a batch of bogus names would need a new context for each.
  constexpr Seconds grace(1);
  const std::lock_guard lock(fresh_mutex_);
  if (!fresh_ || fresh_->is_broken() || fresh_->may_remember_fault(grace)) fresh_ = new_context();
  return fresh_;
}

std::shared_ptr<ValidationContext> Validator::new_context() const {
  return std::make_shared<ValidationContext>(network_, options_, first_server_);
}

}  // namespace certdir

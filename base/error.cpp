#include "base/error.hpp"

namespace certdir {
namespace {

/// It is made in advance. Copying it allocates nothing.
const Error out_of_memory(ExitCode::failure, "out of memory");

}  // namespace

Error current_error() noexcept {
  try {
    try {
      throw;
    } catch (const Error& error) {
      return error;
    } catch (const LocalFailure& failure) {
      return {ExitCode::failure, failure.what(), failure.is_permanent()};
    } catch (const std::bad_alloc&) {
      return out_of_memory;
    } catch (const std::exception& error) {
      return {ExitCode::failure, error.what()};
    } catch (...) {
      return {ExitCode::failure, "an exception of an unknown type was thrown"};
    }
  } catch (const std::bad_alloc&) {
    return out_of_memory;
  }
}

}  // namespace certdir

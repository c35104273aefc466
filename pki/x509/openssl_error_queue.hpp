// Keeps a host program's pending OpenSSL errors apart from ours.
#pragma once

#include <string>
#include <vector>

namespace certdir {

/// Takes the errors off this thread's queue, and puts them back on destruction. Our own code reads and clears that
/// queue.
class OpensslErrorsSetAside {
 public:
  OpensslErrorsSetAside();
  OpensslErrorsSetAside(const OpensslErrorsSetAside&) = delete;
  OpensslErrorsSetAside& operator=(const OpensslErrorsSetAside&) = delete;
  ~OpensslErrorsSetAside();

 private:
  struct Entry {
    unsigned long code;
    std::string file, function, data;
    int line;
  };

  std::vector<Entry> entries_;
};

}  // namespace certdir

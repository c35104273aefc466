// Reads certificates, CRLs and OpenPGP keys from files, folders and standard input.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"

namespace certdir {

/// Reads files, folders and "-" in batches that threads can decode in parallel. A large PEM file is split between its
/// blocks, so the whole file is never in memory.
class InputReader {
 public:
  using Batch = std::function<Contents(const Consumer&)>;

  InputReader(const std::vector<std::string>& paths, DecodeOptions options);
  InputReader(const InputReader&) = delete;
  InputReader& operator=(const InputReader&) = delete;
  ~InputReader();

  /// Returns the next batch, or an empty function when the input is exhausted. A batch must not outlive the reader.
  Batch next();

 private:
  struct Entry {
    std::string path;
    bool in_folder;
  };
  class FileSplitter;

  /// Replaces the first entry by the files below it, and returns what was skipped or could not be listed.
  Contents open_folder();
  Batch next_of_large_file();
  Contents read_small_files(const std::vector<Entry>& entries, const Consumer& consume) const;

  DecodeOptions options_;
  std::deque<Entry> entries_;
  std::unique_ptr<FileSplitter> large_file_;
};

/// Reads and decodes all of `paths` in one call.
Contents read_inputs(const std::vector<std::string>& paths, const DecodeOptions& options = {});

/// Returns the objects of type T in `contents`, without duplicates.
template <typename T>
std::vector<T> objects_of(const Contents& contents) {
  std::vector<T> found;
  std::set<Fingerprint> seen;
  for (const InputObject& item : contents.objects) {
    const T* object = std::get_if<T>(&item.object);
    if (object != nullptr && seen.insert(object->fingerprint()).second) found.push_back(*object);
  }
  return found;
}

}  // namespace certdir

#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"

namespace certdir {

/// Reads files, folders and "-" in portions that threads can decode side by side. A large PEM file is cut between
/// its blocks, and never held whole.
class InputReader {
 public:
  using Portion = std::function<Contents(const Consumer&)>;

  InputReader(const std::vector<std::string>& paths, DecodeOptions options);
  InputReader(const InputReader&) = delete;
  InputReader& operator=(const InputReader&) = delete;
  ~InputReader();

  /// Empty after the last. A portion must not outlive the reader.
  Portion next();

 private:
  struct Entry {
    std::string path;
    bool in_folder;
  };
  class Cutter;

  void open_folder();
  Portion next_of_large_file();
  Contents read_small_files(const std::vector<Entry>& entries, const Consumer& consume) const;

  DecodeOptions options_;
  std::deque<Entry> entries_;
  std::unique_ptr<Cutter> large_file_;
};

/// Everything in the inputs at once.
Contents read_inputs(const std::vector<std::string>& paths, const DecodeOptions& options = {});

/// The objects of one type among `contents`, without repeats.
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

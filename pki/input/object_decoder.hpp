#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "pki/object.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// An object, and the file and line that it came from.
struct InputObject {
  Object object;
  std::string file;
  /// Counted from 1. It is 0 where the file has no lines, or holds nothing else.
  std::size_t line = 0;
  /// It came out of a signed bundle whose signature was verified.
  bool bundled = false;

  std::string place() const { return line == 0 ? file : fmt::format("{}:{}", file, line); }
};

struct Contents {
  std::vector<InputObject> objects;
  /// Each names its place. Damage costs only the object that it is in.
  std::vector<Error> errors;
  std::vector<std::string> warnings;
  /// Files in a folder that hold none of our objects, and do not pretend to.
  std::size_t unrelated_files = 0;

  void add(Contents more);
  void throw_first_error() const;
};

struct DecodeOptions {
  enum class Source {
    user,
    /// Trust anchors: a signed bundle is verified and opened, and a certificate marked as distrusted is left out.
    anchors,
    /// A download: PKCS#12, whose key derivation can be made to take hours, is not opened.
    stranger,
  };

  Source source = Source::user;
  std::optional<std::string> password = {};
  std::vector<Certificate> bundle_signers = {};
  Time now = {};
  /// What anchors are wanted for.
  Purpose purpose = Purpose::any;
};

/// A file, or a run of whole blocks out of a large text file.
struct Piece {
  std::string path;
  /// Binary as it stands; text as decode_text gives it.
  std::string content;
  bool binary = false;
  std::size_t first_line = 1;
  bool whole_file = true;
  /// InputObject in a folder rather than named, so it may be unrelated.
  bool in_folder = false;
};

/// Whether data that starts so is DER, OpenPGP packets or a keybox.
bool is_binary_format(ByteView start);
/// Whether the file's name promises one of our objects. Only content ever decides the format.
bool has_object_extension(std::string_view path);

/// Sees each object as soon as it is decoded, and returns true to keep it out of the contents. A certificate is a
/// hundred small allocations, and freeing them before the next is far cheaper than later.
using Consumer = std::function<bool(const InputObject&)>;

/// The one place that tells formats apart.
Contents decode_piece(const Piece& piece, const DecodeOptions& options, const Consumer& consume = {});
/// The same for data in memory, which `place` names in messages.
Contents decode_objects(ByteView data, const std::string& place, const DecodeOptions& options = {});

/// Exactly one certificate or CRL, within the size limits; nothing if `der` is neither.
std::optional<Object> try_decode_x509(ByteView der);

}  // namespace certdir

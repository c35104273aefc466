// Detects the format of input data, and decodes the certificates, CRLs and OpenPGP keys in it.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "pki/input/der_containers.hpp"
#include "pki/object.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// An object, and the file and line that it came from.
struct InputObject {
  Object object;
  std::string file;
  /// The line number, counted from 1. It is 0 if the file is binary or holds only one block.
  std::size_t line = 0;
  /// True if the object came from a signed bundle whose signature was verified.
  bool bundled = false;
  /// The purposes that the trust settings of an anchor rule out. Purpose::any is among them if they reject any use.
  std::vector<Purpose> distrusted_for = {};
  /// This is set for a certificate that a signed message carries.
  std::optional<MessageRole> role = {};

  std::string place() const { return line == 0 ? file : fmt::format("{}:{}", file, line); }
};

/// A text file that the caller has asked to read itself.
struct Document {
  std::string path;
  std::string text;
};

struct Contents {
  std::vector<InputObject> objects;
  /// Each error says where it occurred. A damaged object does not prevent the others from being read.
  std::vector<Error> errors;
  std::vector<std::string> warnings;
  /// The files in folders that were skipped without an error because they hold no certificate, CRL or key.
  std::vector<std::string> unrelated_files = {};
  /// The hidden and the excluded entries of folders.
  std::vector<std::string> unopened_files = {};
  /// True if one of the errors is about what was meant to be a CRL.
  bool has_damaged_crl = false;
  std::vector<Document> documents = {};
  /// The addresses of the LDIF entries of which a value was left out with a warning.
  std::vector<std::string> addresses_with_bad_values = {};

  void add(Contents more);
  void throw_first_error() const;
};

struct DecodeOptions {
  enum class Source {
    user,
    /// The data holds trust anchors. A signed bundle is verified and opened, and trust settings are read.
    anchors,
    /// The data came from the network and is untrusted. PKCS#12 is not opened, because a crafted file can make key
    /// derivation take hours.
    untrusted,
  };

  Source source = Source::user;
  std::optional<std::string> password = {};
  std::vector<Certificate> bundle_signers = {};
  Time now = {};
  /// This is set if the command has --exclude. An error about something in a folder then mentions that option.
  std::optional<Exclusions> exclusions = {};
  /// If this accepts the start of a text file that the user named, the file is returned whole, as a Document.
  bool (*is_document)(std::string_view start) = nullptr;
  /// Whether JSON, YAML, LDIF and lines of base64 are read. Trust anchors are never taken from those, because they hold
  /// certificates for many reasons.
  bool reads_exports = false;
  KeyDecoding key_decoding = KeyDecoding::on_demand;
  /// If this is set, decoding ends with a failure when the time is up.
  std::optional<Deadline> deadline = {};
};

/// A whole file, or a sequence of complete blocks from a large text file.
struct FileChunk {
  std::string path;
  /// Binary data is unchanged; text has been converted by decode_text.
  std::string content;
  bool binary = false;
  std::size_t first_line = 1;
  bool whole_file = true;
  /// True if the file was found in a folder rather than named by the user, so it may be an unrelated file.
  bool in_folder = false;
  /// A mail is also kept unconverted, because a part of it may be binary.
  std::string raw_mail = {};
  bool is_document = false;
  /// Says what the file is, if it probably holds certificates that cannot be read.
  std::string_view unread_format = {};
};

/// Whether `start` is the beginning of DER, OpenPGP packets or a keybox.
bool is_binary_format(ByteView start);
/// Whether the file's extension is one used for certificates, CRLs or keys. The format itself is always detected from
/// the content.
bool has_object_extension(std::string_view path);

/// A callback that receives each object as soon as it is decoded, and returns true to keep the object out of the
/// returned Contents. A certificate takes about a hundred small allocations, and freeing them before the next
/// certificate is decoded is far cheaper than freeing them later.
using Consumer = std::function<bool(const InputObject&)>;

/// Detects the format of `chunk` and decodes its objects. All input formats are told apart here.
Contents decode_chunk(const FileChunk& chunk, const DecodeOptions& options, const Consumer& consume = {});
/// Decodes data in memory as decode_chunk does. `place` names the data in messages.
Contents decode_objects(ByteView data, const std::string& place, const DecodeOptions& options = {});

/// Decodes `der` as exactly one certificate or CRL within the size limits. Returns nullopt if it is neither.
std::optional<Object> try_decode_x509(ByteView der, KeyDecoding key = KeyDecoding::on_demand);

}  // namespace certdir

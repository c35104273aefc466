#include "pki/input/object_decoder.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/files/text_decoder.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/input/der_containers.hpp"
#include "pki/input/export_formats.hpp"
#include "pki/input/ldif.hpp"
#include "pki/input/signed_mail.hpp"
#include "pki/openpgp/pgp_reader.hpp"
#include "pki/pem.hpp"

namespace certdir {
namespace {

using Source = DecodeOptions::Source;

bool looks_like_der(ByteView start) {
  if (start.size() < 3 || start[0] != DerElement::sequence) return false;
  // The SEQUENCE tag is the character "0", but in text no long-form length byte follows it. Only small private keys use
  // the short form of length.
  return (start[1] >= 0x80 && start[1] <= 0x84) || (start[1] + 2U == start.size() && start[2] == 2);
}

/// Returns the error text for a file that has this PEM label instead of a supported one.
std::string explain_label(std::string_view label) {
  if (label.ends_with("REQUEST")) return "a certificate request (CSR); give the certificate that the CA issued for it";
  if (label.ends_with("PRIVATE KEY"))
    return "a private key, without a certificate; keep it secret, and give the certificate";
  if (label.ends_with("PUBLIC KEY")) return "a bare public key; give the certificate that holds it";
  if (label.starts_with("PGP ")) return "an OpenPGP message or signature; give the output of gpg --export";
  return fmt::format("a PEM block of type {}; give a certificate, a CRL or an OpenPGP key", excerpt(label));
}

std::string explain_text(std::string_view text) {
  const std::string start = to_lower(trim(text).substr(0, 1024));
  if (start.empty()) return "empty; fetch or export it again";
  if (start.starts_with('<') && (has_text(start, "html") || has_text(start, "<body") || has_text(start, "<head"))) {
    return "an HTML page, probably the error page of a failed download; fetch it again";
  }
  return "no certificate, CRL or OpenPGP key; give PEM, DER, PKCS#7, PKCS#12 or the output of gpg --export";
}

class Decoder {
 public:
  Decoder(const FileChunk& chunk, const DecodeOptions& options, const Consumer& consume)
      : chunk_(chunk), options_(options), consume_(consume) {}

  Contents run() {
    attempt([this] { chunk_.binary ? decode_binary(as_bytes(chunk_.content)) : decode_pem(); });
    const bool found_nothing =
        !consumed_any_ && contents_.objects.empty() && contents_.errors.empty() && contents_.warnings.empty();
    if (found_nothing && chunk_.whole_file) {
      report_nothing_found();
    } else if (!chunk_.unread_format.empty()) {
      contents_.warnings.push_back(
          fmt::format("{}: only the PEM in it is read, since it is {}", chunk_.path, chunk_.unread_format));
    } else if (private_key_) {
      contents_.warnings.push_back(chunk_.path + ": it also holds a private key, which is ignored; keep that apart");
    }
    if (!contents_.errors.empty() && to_lower(chunk_.path).ends_with(".crl")) contents_.has_damaged_crl = true;
    return std::move(contents_);
  }

 private:
  template <typename Step>
  void attempt(Step step) {
    const std::size_t before = contents_.objects.size();
    try {
      step();
    } catch (const Error& error) {
      if (options_.deadline) options_.deadline->check();
      // Drop the anchors from this step, because the damaged data may be trust settings that distrust the certificate
      // before them.
      while (options_.source == Source::anchors && contents_.objects.size() > before) contents_.objects.pop_back();
      contents_.errors.push_back(error.at(place()));
    }
  }

  void report_nothing_found() {
    const bool identified = !other_.empty();
    const bool is_unread = !identified && !chunk_.unread_format.empty();
    if (is_unread) other_ = chunk_.unread_format;
    if (chunk_.in_folder && (guarded_ || (is_unread && !has_object_extension(chunk_.path)))) {
      contents_.warnings.push_back(fmt::format("{}: skipped {}", chunk_.path, other_));
    } else if (chunk_.in_folder && (identified || !has_object_extension(chunk_.path))) {
      contents_.unrelated_files.push_back(chunk_.path);
    } else {
      contents_.errors.push_back(
          input_error("{}: this is {}", chunk_.path, !other_.empty() ? other_ : explain_text(chunk_.content)));
    }
  }

  void note_other(std::string_view label) {
    private_key_ = private_key_ || label.ends_with("PRIVATE KEY");
    if (other_.empty() || label.ends_with("PRIVATE KEY")) other_ = explain_label(label);
  }

  /// Only the signature is read, because the text of a message may quote anyone's certificate.
  void decode_mail(const std::vector<Bytes>& signatures) {
    std::vector<Container> parts;
    for (const Bytes& der : signatures) {
      auto container = open_pkcs7(der);
      if (!container) throw input_error("its S/MIME part is damaged or cut off; save the message again");
      parts.push_back(std::move(*container));
    }
    // A list of certificates beside the signature is only carried along.
    const bool has_signature = std::ranges::any_of(parts, &Container::has_signature),
               lacks_signer = std::ranges::any_of(parts, &Container::lacks_signer);
    for (Container& part : parts) {
      part.has_signature = has_signature;
      part.lacks_signer = lacks_signer;
      add_items(part);
    }
    other_ = "a signed message that carries no certificate; ask its sender for that";
    if (consumed_any_ || !contents_.objects.empty())
      contents_.warnings.push_back(chunk_.path +
                                   ": only its certificates are read; the message's own signature is not checked");
  }

  void decode_pem() {
    if (options_.source == Source::user && chunk_.whole_file && looks_like_mime(chunk_.content)) {
      const std::string& message = looks_like_mime(chunk_.raw_mail) ? chunk_.raw_mail : chunk_.content;
      if (const auto signatures = cms_parts_of(message); !signatures.empty()) return decode_mail(signatures);
    }
    if (options_.reads_exports && chunk_.whole_file && !looks_like_mime(chunk_.content)) {
      if (const auto values = values_in_export(chunk_.content)) return decode_exported(*values);
    }
    const std::vector<PemBlock> blocks = find_pem_blocks(chunk_.content);
    for (const PemBlock& block : blocks) {
      if (blocks.size() > 1 || !chunk_.whole_file) line_ = chunk_.first_line + block.line;
      attempt_block(block);
    }
    if (blocks.empty() && chunk_.whole_file) decode_bare_base64();
    const bool would_pass = blocks.empty()
                                ? chunk_.in_folder && !has_object_extension(chunk_.path) && !from_base64(chunk_.content)
                                : chunk_.whole_file;
    if (would_pass && options_.reads_exports && has_stray_base64(chunk_.content))
      contents_.warnings.push_back(
          chunk_.path +
          ": skipped a certificate or CRL in base64 among other text; save it as PEM, or alone on its line");
  }

  void attempt_block(const PemBlock& block) {
    const std::size_t earlier_errors = contents_.errors.size();
    attempt([&] { decode_block(block); });
    if (contents_.errors.size() > earlier_errors && has_text(block.label, "CRL")) contents_.has_damaged_crl = true;
  }

  void decode_exported(const std::vector<ExportedValue>& values) {
    for (const ExportedValue& value : values) {
      if (values.size() > 1) line_ = value.line;
      const std::size_t earlier_errors = contents_.errors.size();
      attempt([&] { decode_exported(value); });
      if (contents_.errors.size() > earlier_errors && value.is_crl) contents_.has_damaged_crl = true;
    }
  }

  void decode_exported(const ExportedValue& value) {
    std::string text = value.text;
    if (!has_text(text, "-----")) {
      const std::optional<Bytes> data = from_base64(text);
      if (!data) throw input_error("its base64 is damaged or cut off; export it again");
      if (value.is_from_directory) return decode_directory_value(*data, value.entry_addresses);
      if (is_binary_format(*data) || !has_text(as_text(*data), pem_begin)) return decode_binary(*data);
      text = as_text(*data);
    }
    for (const PemBlock& block : find_pem_blocks(text)) attempt_block(block);
  }

  /// What one user has written into their entry must not hold up everyone else.
  void decode_directory_value(ByteView data, const std::vector<std::string>& addresses) {
    try {
      const std::size_t earlier = objects_found_;
      decode_concatenated_der(der_of_directory_value(data));
      if (objects_found_ == earlier && !addresses.empty()) throw input_error("it holds no certificate; remove it");
    } catch (const Error& error) {
      if (addresses.empty()) throw;
      contents_.warnings.push_back(fmt::format("left out a value of {}", error.at(place()).what()));
      append(contents_.addresses_with_bad_values, addresses);
    }
  }

  void decode_bare_base64() {
    const auto data = from_base64(chunk_.content);
    if (data && is_binary_format(*data)) return decode_binary(*data);
    if (trim(chunk_.content).starts_with("MII")) {
      throw input_error("it starts like a certificate in base64, but is damaged or cut off; copy it again");
    }
  }

  void decode_block(const PemBlock& block) {
    constexpr std::array<std::string_view, 10> der_labels{"CERTIFICATE",
                                                          "X509 CERTIFICATE",
                                                          "X.509 CERTIFICATE",
                                                          "TRUSTED CERTIFICATE",
                                                          "X509 CRL",
                                                          "CRL",
                                                          "PKCS7",
                                                          "CMS",
                                                          "PKCS #7 SIGNED DATA",
                                                          "PKCS12"};
    if (block.state == PemBlock::State::broken) {
      throw input_error("a block is cut off, or its BEGIN or END line is damaged; copy it again from its source");
    }
    if (block.state == PemBlock::State::guarded) {
      guarded_ = true;
      other_ = "a revocation certificate that gpg keeps in reserve; to revoke the key, remove the colon before BEGIN";
    } else if (block.label.starts_with("PGP ") && block.label.ends_with("KEY BLOCK")) {
      decode_pgp(block.decode());
    } else if (contains(der_labels, block.label)) {
      decode_concatenated_der(block.decode());
    } else {
      note_other(block.label);
    }
  }

  void decode_binary(ByteView data) {
    if (looks_like_keybox(data)) return decode_pgp(keybox_packets(data));
    if (looks_like_pgp(data)) return decode_pgp(data);
    decode_concatenated_der(data);
  }

  void decode_pgp(ByteView packets) {
    PgpContents found = read_pgp_packets(packets);
    for (PgpKey& key : found.keys) add(std::move(key));
    for (PgpRevocation& revocation : found.revocations) add(std::move(revocation));
    for (const Error& error : found.errors) contents_.errors.push_back(error.at(place()));
    other_ = "OpenPGP data without a public key; give the output of gpg --export";
  }

  /// Decodes concatenated DER objects. An editor or a download may have added a line end after the last one.
  void decode_concatenated_der(ByteView data) {
    std::optional<std::size_t> certificate_at;  // the previous certificate's offset, since trust settings may follow it
    for (ByteReader reader(data); !trim(as_text(ByteReader(reader).rest())).empty();) {
      const std::size_t start = reader.position();
      const ByteView element = DerElement::read(reader).whole;
      const auto previous = std::exchange(certificate_at, std::nullopt);
      if (auto object = try_decode_x509(element, options_.key_decoding)) {
        if (kind_of(*object) == Kind::x509) certificate_at = start;
        add(std::move(*object));
      } else if (previous && trust_settings_allow(reader.since(*previous), Purpose::any).has_value()) {
        if (options_.source == Source::anchors) limit_trust_in_last(reader.since(*previous));
      } else {
        decode_other_der(element);
      }
    }
  }

  void limit_trust_in_last(ByteView settings) {
    for (const Purpose purpose : all_purposes) {
      if (trust_settings_allow(settings, purpose) != true) contents_.objects.back().distrusted_for.push_back(purpose);
    }
  }

  void decode_other_der(ByteView der) {
    if (der.size() > limits::object_bytes)
      throw input_error("it is no CRL, and over the limit of 16 MiB for an object");
    auto container = open_pkcs7(der);
    if (!container && options_.source != Source::untrusted)
      container = open_pkcs12(der, options_.password, options_.deadline);
    if (container && container->is_signed && options_.source == Source::anchors) return open_bundle(der);
    if (container) return add_items(*container);
    const std::string_view label = identify_other_der(der);
    if (label.empty())
      throw input_error("it is damaged: its DER is no certificate or CRL; copy it again from its source");
    note_other(label);
  }

  void add_items(const Container& container) {
    for (std::size_t i = 0; i < container.items.size(); ++i) {
      auto object = try_decode_x509(container.items[i], options_.key_decoding);
      if (!object) throw input_error("a certificate or CRL inside it is damaged; export it again");
      std::optional<MessageRole> role;
      if (container.has_signature && i < container.roles.size())
        role.emplace(container.roles[i]).lacks_signer = container.lacks_signer;
      add(std::move(*object), role);
    }
    other_ = "a PKCS#7 or PKCS#12 file without a certificate; export it again";
  }

  void open_bundle(ByteView der) {
    if (options_.bundle_signers.empty()) {
      throw input_error("it is a signed trust bundle; give its signer's certificate with --bundle-signer");
    }
    const Bytes content = verified_content(der, options_.bundle_signers, options_.now);
    Contents inner = decode_objects(content, place(), {.source = Source::anchors});
    for (InputObject& found : inner.objects) found.bundled = true;
    contents_.add(std::move(inner));
  }

  void add(Object object, std::optional<MessageRole> role = {}) {
    if (options_.deadline) options_.deadline->check();
    ++objects_found_;
    InputObject found{.object = std::move(object), .file = chunk_.path, .line = line_, .role = role};
    // An anchor is not passed to the consumer, because trust settings that follow it may still limit it.
    if (options_.source != Source::anchors && consume_ && consume_(found)) {
      consumed_any_ = true;
    } else {
      contents_.objects.push_back(std::move(found));
    }
  }
  std::string place() const { return line_ == 0 ? chunk_.path : fmt::format("{}:{}", chunk_.path, line_); }

  const FileChunk& chunk_;
  const DecodeOptions& options_;
  const Consumer& consume_;
  Contents contents_;
  bool consumed_any_ = false;
  std::size_t line_ = 0, objects_found_ = 0;
  std::string other_;  // describes the file if it holds no certificate, CRL or key
  bool private_key_ = false;
  bool guarded_ = false;
};

}  // namespace

void Contents::add(Contents more) {
  append(objects, std::move(more.objects));
  append(errors, std::move(more.errors));
  append(warnings, std::move(more.warnings));
  append(unrelated_files, std::move(more.unrelated_files));
  append(unopened_files, std::move(more.unopened_files));
  has_damaged_crl = has_damaged_crl || more.has_damaged_crl;
  append(documents, std::move(more.documents));
  append(addresses_with_bad_values, std::move(more.addresses_with_bad_values));
}

void Contents::throw_first_error() const {
  if (!errors.empty()) throw Error(errors.front());
}

bool is_binary_format(ByteView start) {
  return looks_like_der(start) || looks_like_pgp(start) || looks_like_keybox(start);
}

bool has_object_extension(std::string_view path) {
  constexpr std::array<std::string_view, 15> extensions{".crt", ".cer", ".cert", ".der", ".pem", ".crl", ".arl", ".p7b",
                                                        ".p7c", ".p7m", ".p12",  ".pfx", ".asc", ".pgp", ".kbx"};
  return contains(extensions, to_lower(path.substr(std::min(path.rfind('.'), path.size()))));
}

Contents decode_chunk(const FileChunk& chunk, const DecodeOptions& options, const Consumer& consume) {
  if (chunk.is_document) return {.documents = {{chunk.path, chunk.content}}};
  return Decoder(chunk, options, consume).run();
}

Contents decode_objects(ByteView data, const std::string& place, const DecodeOptions& options) {
  const bool binary = is_binary_format(data);
  return decode_chunk({place, binary ? std::string(as_text(data)) : decode_text(as_text(data)), binary}, options);
}

std::optional<Object> try_decode_x509(ByteView der, KeyDecoding key) {
  if (der.size() > limits::crl_bytes) throw input_error("it is over the limit of 256 MiB for a CRL");
  if (auto certificate = der.size() <= limits::object_bytes ? Certificate::try_parse(der, key) : std::nullopt) {
    return std::move(*certificate);
  }
  if (auto crl = Crl::try_parse(der)) return std::move(*crl);
  return std::nullopt;
}

}  // namespace certdir

#include "pki/input/input_reader.hpp"

#include <algorithm>
#include <array>
#include <filesystem>
#include <string>
#include <string_view>

#include "base/der.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/files/text_decoder.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "pki/input/export_formats.hpp"
#include "pki/input/object_decoder.hpp"
#include "pki/input/signed_mail.hpp"
#include "pki/pem.hpp"

namespace certdir {
namespace {

/// Returns what the file is and how to export its content, or an empty string. `start` is the file's first bytes.
std::string_view explain_unread_format(std::string_view path, std::string_view start) {
  const std::string name = to_lower(path.substr(path.rfind('/') + 1));
  const auto has_ending = [&](std::string_view ending) { return name.ends_with(ending); };
  if (start.starts_with("\xFE\xED\xFE\xED") || start.starts_with("\xCE\xCE\xCE\xCE"))
    return "a Java key store; export its certificates with keytool -list -rfc -keystore FILE";
  if (name == "cert8.db" || (start.starts_with("SQLite format 3") && has_text(start, "nssPublic")) ||
      name == "cert9.db")
    return "an NSS database; export each certificate with certutil -L -d FOLDER -n NAME -a";
  // Office documents and Java programs are zip files too.
  constexpr std::array documents{".docx", ".xlsx", ".pptx", ".odt", ".ods", ".odp", ".jar"};
  if (start.starts_with("PK\x03\x04") && std::ranges::none_of(documents, has_ending))
    return "a zip file; extract its certificates with unzip";
  if (std::ranges::any_of(std::array{".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz", ".tar.zst"}, has_ending))
    return "a tar archive; extract its certificates with tar -xf";
  if (name.ends_with(".gz") && (has_object_extension(name.substr(0, name.size() - 3)) || name.ends_with(".ldif.gz")))
    return "a compressed file; extract it with gunzip";
  return "";
}

constexpr std::size_t chunk_size = std::size_t{128} << 10;
constexpr std::size_t files_in_batch = 64;
/// This allows for the largest CRL in base64, with line ends.
constexpr std::size_t longest_block = limits::crl_bytes / 2 * 3;
constexpr std::size_t longest_keyring = 2048 * limits::mebibyte;

bool is_small_file(const std::string& path) {
  std::error_code error;
  return path != "-" && std::filesystem::file_size(path, error) < chunk_size;
}

InputReader::Batch report(Contents contents) {
  return [contents = std::move(contents)](const Consumer&) { return contents; };
}

/// Adds the way out to errors about files and folders that the user did not name.
void suggest_excluding(std::span<Error> errors, const DecodeOptions& options) {
  if (!options.exclusions) return;
  for (Error& error : errors)
    error = Error(error.code(), fmt::format("{}; to leave it out, use --exclude", error.what()));
}

}  // namespace

/// Splits one file into chunks that can be decoded independently.
class InputReader::FileSplitter {
 public:
  FileSplitter(Entry entry, const DecodeOptions& options) : entry_(std::move(entry)), options_(options) {}

  bool done() const { return done_; }

  FileChunk next() {
    try {
      return file_ ? next_text() : first();
    } catch (const Error& error) {
      done_ = true;
      throw error.at(display_path(entry_.path));
    }
  }

 private:
  FileChunk first() {
    // A dangling symbolic link in a folder is an error only if its extension is that of a certificate, CRL or key.
    if (entry_.in_folder && !has_object_extension(entry_.path) && !path_exists(entry_.path)) {
      unread_format_ = "a link whose target does not exist; mount or restore the target, or remove the link";
      return last({}, false);
    }
    // A CA keeps private keys that we may not read beside its certificates.
    if (entry_.in_folder && entry_.path.ends_with(".key") && !is_readable(entry_.path)) return last({}, false);
    file_.emplace(entry_.path);
    std::string start;
    more_ = file_->fill(start, chunk_size);
    if (is_binary_format(as_bytes(start))) return read_binary(std::move(start));
    unread_format_ = explain_unread_format(entry_.path, start);
    text_ = decoder_.decode(start);
    if (!entry_.in_folder && options_.is_document != nullptr && options_.is_document(text_)) {
      FileChunk chunk = read_whole_text();
      chunk.is_document = true;
      return chunk;
    }
    if (looks_like_mime(text_)) return read_mail(std::move(start));
    if (more_ && options_.reads_exports && looks_like_export(text_)) return read_whole_text();
    // The file is neither text nor a supported binary format, so the rest of it need not be read.
    if (more_ && text_.find('\0') != std::string::npos && !has_text(text_, pem_begin))
      return last(std::move(text_), false);
    return next_text();
  }

  FileChunk read_binary(std::string content) {
    const bool der = as_bytes(content)[0] == DerElement::sequence;
    const std::size_t limit = der ? limits::crl_bytes : longest_keyring;
    if (more_ && file_->fill(content, limit + 1)) {
      throw input_error("it is over the limit of {} for a {}", der ? "256 MiB" : "2 GiB", der ? "CRL" : "keyring");
    }
    return last(std::move(content), true);
  }

  FileChunk read_whole_text() {
    std::string rest;
    if (more_ && file_->fill(rest, longest_keyring)) throw input_error("it is over the limit of 2 GiB");
    text_ += decoder_.decode(rest);
    text_ += decoder_.finish();
    return last(std::move(text_), false);
  }

  FileChunk read_mail(std::string raw) {
    std::string rest;
    if (more_ && file_->fill(rest, limits::crl_bytes))
      throw input_error("it is over the limit of 256 MiB for a message");
    text_ += decoder_.decode(rest);
    FileChunk chunk = last(text_ + decoder_.finish(), false);
    chunk.raw_mail = std::move(raw) + rest;
    return chunk;
  }

  FileChunk next_text() {
    for (std::size_t searched = 1; more_;) {
      if (const std::size_t split_point = find_split_point(searched); split_point != std::string::npos)
        return split_at(split_point);
      if (text_.size() > longest_block) throw input_error("it holds no block within the limit of 256 MiB for a CRL");
      searched = std::max(text_.size(), 2 * pem_begin.size()) - pem_begin.size();
      const std::string raw = file_->read_some(chunk_size);
      more_ = !raw.empty();
      text_ += decoder_.decode(raw);
    }
    text_ += decoder_.finish();
    return last(std::move(text_), false);
  }

  /// Returns the position of the last BEGIN marker at or after `from`, or npos. If gpg put a colon before the marker,
  /// the position is that of the colon.
  std::size_t find_split_point(std::size_t from) const {
    const std::size_t at =
        from < text_.size() ? std::string_view(text_).substr(from).rfind(pem_begin) : std::string::npos;
    if (at == std::string::npos) return at;
    const std::size_t split_point = from + at - (text_[from + at - 1] == ':' ? 1 : 0);
    return split_point > 0 ? split_point : std::string::npos;
  }

  FileChunk split_at(std::size_t split_point) {
    FileChunk chunk{display_path(entry_.path), std::exchange(text_, text_.substr(split_point)), false, line_, false,
                    entry_.in_folder};
    chunk.content.resize(split_point);
    for (std::size_t at = 0; (at = chunk.content.find('\n', at)) != std::string::npos; ++at) ++line_;
    was_split_ = true;
    return chunk;
  }

  FileChunk last(std::string content, bool binary) {
    done_ = true;
    return {display_path(entry_.path),
            std::move(content),
            binary,
            line_,
            !was_split_,
            entry_.in_folder,
            {},
            false,
            unread_format_};
  }

  Entry entry_;
  const DecodeOptions& options_;
  std::optional<InputFile> file_;
  TextDecoder decoder_;
  std::string text_;
  std::string_view unread_format_;
  std::size_t line_ = 1;
  bool more_ = false;
  bool was_split_ = false;
  bool done_ = false;
};

InputReader::InputReader(const std::vector<std::string>& paths, DecodeOptions options) : options_(std::move(options)) {
  for (const std::string& path : paths) {
    if (!options_.exclusions || !options_.exclusions->covers(path)) entries_.push_back({path, false});
  }
}

InputReader::~InputReader() = default;

InputReader::Batch InputReader::next() {
  try {
    if (large_file_ && !large_file_->done()) return next_of_large_file();
    while (!entries_.empty() && !entries_.front().in_folder && is_folder(entries_.front().path)) {
      if (Contents unread = open_folder(); !unread.errors.empty() || !unread.unopened_files.empty())
        return report(std::move(unread));
    }
    if (entries_.empty()) return {};
    std::vector<Entry> small;
    while (!entries_.empty() && small.size() < files_in_batch && is_small_file(entries_.front().path)) {
      small.push_back(std::move(entries_.front()));
      entries_.pop_front();
    }
    if (!small.empty())
      return [this, small = std::move(small)](const Consumer& consume) { return read_small_files(small, consume); };
    large_file_ = std::make_unique<FileSplitter>(std::move(entries_.front()), options_);
    entries_.pop_front();
    return next_of_large_file();
  } catch (const Error& error) {
    return report({.errors = {error}});
  }
}

Contents InputReader::open_folder() {
  const std::string folder = std::move(entries_.front().path);
  entries_.pop_front();
  auto [files, errors, skipped] = list_folder(folder, options_.exclusions.value_or(Exclusions()));
  for (auto file = files.rbegin(); file != files.rend(); ++file) entries_.push_front({std::move(*file), true});
  suggest_excluding(errors, options_);
  return {.errors = std::move(errors), .unopened_files = std::move(skipped)};
}

InputReader::Batch InputReader::next_of_large_file() {
  return
      [this, chunk = large_file_->next()](const Consumer& consume) { return decode_chunk(chunk, options_, consume); };
}

Contents InputReader::read_small_files(const std::vector<Entry>& entries, const Consumer& consume) const {
  Contents contents;
  for (const Entry& entry : entries) {
    const std::size_t earlier_errors = contents.errors.size();
    try {
      for (FileSplitter splitter(entry, options_); !splitter.done();)
        contents.add(decode_chunk(splitter.next(), options_, consume));
    } catch (const Error& error) {
      contents.errors.push_back(error);
    }
    if (entry.in_folder) suggest_excluding(std::span(contents.errors).subspan(earlier_errors), options_);
  }
  return contents;
}

Contents read_inputs(const std::vector<std::string>& paths, const DecodeOptions& options) {
  InputReader reader(paths, options);
  Contents contents;
  while (const InputReader::Batch batch = reader.next()) contents.add(batch({}));
  return contents;
}

}  // namespace certdir

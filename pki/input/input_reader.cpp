#include "pki/input/input_reader.hpp"

#include <algorithm>
#include <filesystem>

#include "base/input_file.hpp"
#include "base/limits.hpp"
#include "base/paths.hpp"
#include "base/text.hpp"
#include "base/text_decoder.hpp"
#include "pki/der.hpp"
#include "pki/pem.hpp"

namespace certdir {
namespace {

constexpr std::size_t piece_size = std::size_t{128} << 10;
constexpr std::size_t files_in_portion = 64;
/// The largest CRL, in base64 with line ends.
constexpr std::size_t longest_block = limits::crl_bytes / 2 * 3;
constexpr std::size_t longest_keyring = 2048 * limits::mebibyte;

bool is_small_file(const std::string& path) {
  std::error_code error;
  return path != "-" && std::filesystem::file_size(path, error) < piece_size;
}

InputReader::Portion report(const Error& error) {
  return [error](const Consumer&) { return Contents{.errors = {error}}; };
}

}  // namespace

/// Cuts one file into pieces.
class InputReader::Cutter {
 public:
  explicit Cutter(Entry entry) : entry_(std::move(entry)) {}

  bool done() const { return done_; }

  Piece next() {
    try {
      return file_ ? next_text() : first();
    } catch (const Error& error) {
      done_ = true;
      throw error.at(display_path(entry_.path));
    }
  }

 private:
  Piece first() {
    // A link to nowhere in a folder is like an empty file: it matters only if its name promises an object.
    if (entry_.in_folder && !has_object_extension(entry_.path) && !path_exists(entry_.path)) return last({}, false);
    file_.emplace(entry_.path);
    std::string start;
    more_ = file_->fill(start, piece_size);
    if (is_binary_format(as_bytes(start))) return read_binary(std::move(start));
    text_ = decoder_.decode(start);
    // Neither text nor a format of ours, so there is no need to read on.
    if (more_ && text_.find('\0') != std::string::npos && !has_text(text_, pem_begin))
      return last(std::move(text_), false);
    return next_text();
  }

  Piece read_binary(std::string content) {
    const bool der = as_bytes(content)[0] == DerElement::sequence;
    const std::size_t limit = der ? limits::crl_bytes : longest_keyring;
    if (more_ && file_->fill(content, limit + 1)) {
      throw input_error("it is over the limit of {} for a {}", der ? "256 MiB" : "2 GiB", der ? "CRL" : "keyring");
    }
    return last(std::move(content), true);
  }

  Piece next_text() {
    for (std::size_t searched = 1; more_;) {
      if (const std::size_t cut = find_cut(searched); cut != std::string::npos) return cut_at(cut);
      if (text_.size() > longest_block) throw input_error("it holds no block within the limit of 256 MiB for a CRL");
      searched = std::max(text_.size(), 2 * pem_begin.size()) - pem_begin.size();
      const std::string raw = file_->read_some(piece_size);
      more_ = !raw.empty();
      text_ += decoder_.decode(raw);
    }
    text_ += decoder_.finish();
    return last(std::move(text_), false);
  }

  /// Before the last BEGIN at or after `from`, and before the colon that may guard it.
  std::size_t find_cut(std::size_t from) const {
    const std::size_t at =
        from < text_.size() ? std::string_view(text_).substr(from).rfind(pem_begin) : std::string::npos;
    if (at == std::string::npos) return at;
    const std::size_t cut = from + at - (text_[from + at - 1] == ':' ? 1 : 0);
    return cut > 0 ? cut : std::string::npos;
  }

  Piece cut_at(std::size_t cut) {
    Piece piece{display_path(entry_.path), std::exchange(text_, text_.substr(cut)), false, line_, false,
                entry_.in_folder};
    piece.content.resize(cut);
    for (std::size_t at = 0; (at = piece.content.find('\n', at)) != std::string::npos; ++at) ++line_;
    was_cut_ = true;
    return piece;
  }

  Piece last(std::string content, bool binary) {
    done_ = true;
    return {display_path(entry_.path), std::move(content), binary, line_, !was_cut_, entry_.in_folder};
  }

  Entry entry_;
  std::optional<InputFile> file_;
  TextDecoder decoder_;
  std::string text_;
  std::size_t line_ = 1;
  bool more_ = false;
  bool was_cut_ = false;
  bool done_ = false;
};

InputReader::InputReader(const std::vector<std::string>& paths, DecodeOptions options) : options_(std::move(options)) {
  for (const std::string& path : paths) entries_.push_back({path, false});
}

InputReader::~InputReader() = default;

InputReader::Portion InputReader::next() {
  try {
    if (large_file_ && !large_file_->done()) return next_of_large_file();
    while (!entries_.empty() && !entries_.front().in_folder && is_folder(entries_.front().path)) open_folder();
    if (entries_.empty()) return {};
    std::vector<Entry> small;
    while (!entries_.empty() && small.size() < files_in_portion && is_small_file(entries_.front().path)) {
      small.push_back(std::move(entries_.front()));
      entries_.pop_front();
    }
    if (!small.empty())
      return [this, small = std::move(small)](const Consumer& consume) { return read_small_files(small, consume); };
    large_file_ = std::make_unique<Cutter>(std::move(entries_.front()));
    entries_.pop_front();
    return next_of_large_file();
  } catch (const Error& error) {
    return report(error);
  }
}

void InputReader::open_folder() {
  const std::string folder = std::move(entries_.front().path);
  entries_.pop_front();
  std::vector<std::string> files = files_below(folder);
  for (auto file = files.rbegin(); file != files.rend(); ++file) entries_.push_front({std::move(*file), true});
}

InputReader::Portion InputReader::next_of_large_file() {
  return
      [this, piece = large_file_->next()](const Consumer& consume) { return decode_piece(piece, options_, consume); };
}

Contents InputReader::read_small_files(const std::vector<Entry>& entries, const Consumer& consume) const {
  Contents contents;
  for (const Entry& entry : entries) {
    try {
      for (Cutter cutter(entry); !cutter.done();) contents.add(decode_piece(cutter.next(), options_, consume));
    } catch (const Error& error) {
      contents.errors.push_back(error);
    }
  }
  return contents;
}

Contents read_inputs(const std::vector<std::string>& paths, const DecodeOptions& options) {
  InputReader reader(paths, options);
  Contents contents;
  while (const InputReader::Portion portion = reader.next()) contents.add(portion({}));
  return contents;
}

}  // namespace certdir

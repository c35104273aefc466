// Implements `certdir lookup`, which fetches and validates the certificates, keys or CRLs of an identity.
#include <sys/stat.h>

#include <limits>
#include <optional>
#include <string>
#include <utility>

#include "base/containers.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/files/text_decoder.hpp"
#include "base/limits.hpp"
#include "base/text.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/commands/lookup_runner.hpp"
#include "cli/options/common_options.hpp"
#include "cli/options/result_options.hpp"
#include "lookup/settings.hpp"
#include "pki/input/object_decoder.hpp"

namespace certdir {
namespace {

/// Only a line feed ends a line. A caller counts its lines to match the answers, so no character inside an address may
/// make two lines of one. The exception is input that has no line feed at all, whose lines end in carriage returns.
class LineReader {
 public:
  struct Line {
    /// Of a line that is too long, this is only the start.
    std::string text;
    bool is_too_long = false;
  };

  explicit LineReader(const std::string& path) : file_(path) {}
  /// Returns the next line, or nullopt at the end of the file or after interrupt().
  std::optional<Line> next();
  /// Another thread can call this to make a blocked next() return.
  void interrupt() const { stop_.notify(); }

 private:
  std::optional<Line> take_line();
  bool read_more();

  InputFile file_;
  Wakeup stop_;
  TextDecoder decoder_{TextDecoder::Use::lines};
  std::string text_;
  std::size_t start_ = 0;
  /// The start of a line that is too long, while the rest of it is being skipped.
  std::optional<std::string> overlong_;
  char line_end_ = '\n';
  bool has_ended_ = false, has_seen_line_feed_ = false;
};

constexpr std::size_t longest_line = limits::mebibyte;
constexpr std::size_t kept_of_long_line = 64;

bool is_open_on_regular_file(int fd) {
  struct stat status {};
  return fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

std::optional<LineReader::Line> LineReader::next() {
  while (true) {
    if (auto line = take_line()) return line;
    if (has_ended_ || !read_more()) return std::nullopt;
  }
}

std::optional<LineReader::Line> LineReader::take_line() {
  const std::size_t end = std::min(text_.find(line_end_, start_), text_.size());
  const std::string_view text = std::string_view(text_).substr(start_, end - start_);
  if (text.size() > longest_line && !overlong_) overlong_ = text.substr(0, kept_of_long_line);
  if (end == text_.size() && !(has_ended_ && (overlong_ || !text.empty()))) {
    text_.erase(0, overlong_ ? end : start_);
    start_ = 0;
    return std::nullopt;
  }
  start_ = std::min(end + 1, text_.size());
  return overlong_ ? Line{std::exchange(overlong_, {}).value(), true} : Line{std::string(text)};
}

/// Returns false if it was interrupted.
bool LineReader::read_more() {
  constexpr std::size_t block_size = std::size_t{64} << 10;
  if (!wait_readable(file_.fd(), stop_)) return false;
  const std::string raw = file_.read_some(block_size);
  has_ended_ = raw.empty();
  const std::string piece = has_ended_ ? decoder_.finish() : decoder_.decode(raw);
  has_seen_line_feed_ = has_seen_line_feed_ || has_text(piece, "\n");
  text_ += piece;
  const bool is_known_to_lack_line_feeds =
      has_ended_ || (text_.size() > longest_line && is_open_on_regular_file(file_.fd()));
  if (!has_seen_line_feed_ && is_known_to_lack_line_feeds && has_text(text_, "\r")) line_end_ = '\r';
  return true;
}

LookupRunner::Job overlong_line_job(std::string_view start) {
  Request request{.identity = std::string(start),
                  .mistake = "the line is over 1 MiB; give one identity or request a line"};
  if (start.starts_with('{')) request.id.emplace();
  return [request](Client& client) { return client.look_up(request); };
}

ExitCode run_batch(const Arguments& arguments, const std::string& path) {
  LineReader reader = with_place(display_path(path), [&] { return LineReader(path); });
  Pipeline pipeline = lookup_pipeline(arguments, std::numeric_limits<std::size_t>::max());
  pipeline.on_abort = [&reader] { reader.interrupt(); };
  pipeline.is_ordered = !arguments.has("unordered");
  bool any = false;
  return LookupRunner(arguments).run(pipeline, [&]() -> LookupRunner::Job {
    while (const auto line = with_place(display_path(path), [&] { return reader.next(); })) {
      const std::string_view identity = trim(line->text);
      if ((identity.empty() && !line->is_too_long) || identity.starts_with('#')) continue;
      any = true;
      if (line->is_too_long) return overlong_line_job(identity);
      return [text = std::string(identity)](Client& client) { return client.look_up(Request::of_line(text)); };
    }
    // An empty batch must fail, because exit code 0 would tell the caller that something was accepted.
    if (!any) throw input_error("{}: there is no identity in it; give one a line", display_path(path));
    return {};
  });
}

ExitCode run_lookup(const Arguments& arguments) {
  arguments.needs("on-change", "output");
  // Only a JSON line says which identity it answers.
  for (const char* needed : {"batch", "json"}) arguments.needs("unordered", needed);
  std::vector<LookupRunner::Job> jobs;
  for (const std::string& identity : arguments.operands()) {
    if (has_object_extension(identity) && !has_text(identity, "@") && path_exists(identity))
      throw input_error("{} is a file; certdir chain judges a certificate in a file", identity);
    jobs.emplace_back([identity](Client& client) { return client.look_up({identity}); });
  }
  for (const std::string& owner : arguments.values("owner")) {
    jobs.emplace_back([owner](Client& client) { return client.look_up_owner(owner); });
  }
  const bool names_nothing = jobs.empty() && !arguments.has("issuer");
  if (names_nothing != arguments.has("batch")) {
    throw arguments.usage_error(names_nothing ? "name an identity to look up"
                                              : "--batch takes the place of identities on the command line");
  }
  if (const auto path = arguments.value("batch")) return run_batch(arguments, *path);
  return LookupRunner(arguments).run(std::move(jobs));
}

}  // namespace

Command lookup_command() {
  std::vector<Option> options{
      {"owner", "NAME", "query this DNS name directly; the certificate need not contain it", Option::Form::list},
      {"issuer", "FILE", "fetch the CRLs of the CAs in this file", Option::Form::path_list},
      {"on-change", "COMMAND", "run this with the shell after the file of -o has changed"},
      {"batch", "FILE", "read identities or JSON requests from this file or pipe, one a line; - is the standard input",
       Option::Form::path},
      {"jobs,j", "N", "lookups in flight at once (default: 160)"},
      {"unordered", "", "with --batch --json: print each answer as soon as it is ready"},
      {"import", "", "add accepted keys to your GnuPG keyring, and update the keys that it has"}};
  append(options, search_options());
  append(options, validation_options());
  append(options, result_options());
  return {"lookup",
          "[OPTION...] (IDENTITY... | --owner NAME | --issuer FILE | --batch FILE)",
          "Fetch the certificates, keys or CRLs of an identity, chain them, and judge them",
          std::move(options),
          "certdir lookup alice@example.org\n"
          "certdir lookup --ca samples/ca/root.pem --revocation require --purpose tls-server www.example.org\n"
          "certdir lookup --kind crl --ca samples/ca/root.pem -o issuing.crl ca.example.org\n"
          "certdir lookup --save alice.archive alice@example.org\n"
          "certdir lookup --from alice.archive alice@example.org",
          "0 something was accepted; 1 nothing is published; 2 bad usage or input; 3 found and refused; 4 DNSSEC "
          "validation failed; "
          "5 network or system failure. Of several identities the highest code wins.",
          run_lookup,
          "ca revocation purpose best output server json"};
}

}  // namespace certdir

#include "pki/input/ldif.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/ldap/ldap_url.hpp"

namespace certdir {
namespace {

struct UnfoldedLine {
  std::string text;
  std::size_t number;
};

std::vector<UnfoldedLine> unfold(std::string_view text) {
  std::vector<UnfoldedLine> lines;
  std::size_t number = 0;
  for (std::string_view line : split(text, '\n')) {
    ++number;
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (line.starts_with(' ') && !lines.empty()) {
      lines.back().text += line.substr(1);
    } else {
      lines.push_back({std::string(line), number});
    }
  }
  return lines;
}

class LdifReader {
 public:
  std::vector<ExportedValue> run(std::string_view text) {
    for (const UnfoldedLine& line : unfold(text)) with_place(fmt::format("line {}", line.number), [&] { read(line); });
    if (awaits_result_) throw input_error("it ends before the search does, so it is cut off; export it again");
    return std::move(values_);
  }

 private:
  void read(const UnfoldedLine& line) {
    const std::string_view text = trim(line.text);
    if (text == "# extended LDIF") is_from_ldapsearch_ = awaits_result_ = true;
    if (text.empty()) is_in_entry_ = false;
    // With -L, ldapsearch writes a reference as a comment.
    if (text.starts_with("# refldap")) check_reference(text.substr(text.find("ldap")));
    if (text.empty() || text.starts_with('#') || text == "-") return;
    const std::size_t colon = text.find(':');
    // What ldapsearch says of its login may come before the first entry.
    if (colon == std::string_view::npos && values_.empty() && !is_in_entry_) return;
    if (colon == std::string_view::npos)
      throw input_error("it is neither an attribute nor the continuation of one; export the file again");
    const std::string name = to_lower(text.substr(0, colon));
    const std::string_view value = text.substr(colon + 1);
    if (name == "dn") {
      is_in_entry_ = true;
      awaits_result_ = is_from_ldapsearch_;
    } else if (name == "result" && !is_in_entry_) {
      read_result(trim(value));
    } else if (name == "ref" && !is_in_entry_) {
      check_reference(trim(value));
    } else if (name == "pagedresults" && !is_in_entry_) {
      awaits_result_ = !value.ends_with("cookie=");
    } else if (has_text(name, ";range=") && pki_attribute(name) != PkiAttribute::none) {
      throw input_error("the server gave only some values of this attribute; remove those that are no longer needed");
    } else if (name == "delete" && pki_attribute(trim(value)) != PkiAttribute::none) {
      throw input_error("it deletes certificates or CRLs; give an export of the entries, and not a list of changes");
    } else if (const PkiAttribute kind = pki_attribute(name); kind != PkiAttribute::none) {
      if (!value.starts_with(':')) return check_placeholder(value);
      values_.push_back({std::string(value.substr(1)), line.number, true, kind == PkiAttribute::crl});
    }
  }

  static void check_reference(std::string_view url) {
    if (!is_active_directory_partition(url))
      throw input_error(
          "it refers to another server for a part of the tree; export that part too, and remove this line");
  }

  void read_result(std::string_view result) {
    if (!result.starts_with("0 ") && result != "0")
      throw input_error(
          "the search ended with {}, so entries are missing; raise the server's limits, and export it again",
          excerpt(result));
    awaits_result_ = false;
  }

  /// A directory may hold a placeholder where its schema requires a value.
  static void check_placeholder(std::string_view value) {
    constexpr std::size_t longest_placeholder = 16;
    if (value.starts_with('<'))
      throw input_error("its value is in another file; export it again without ldapsearch's -t");
    if (value.size() > longest_placeholder)
      throw input_error("its value is not marked as base64; write two colons after the attribute");
  }

  std::vector<ExportedValue> values_;
  bool is_from_ldapsearch_ = false, awaits_result_ = false, is_in_entry_ = false;
};

}  // namespace

bool looks_like_ldif(std::string_view text) {
  const auto has_line = [text](std::string_view start) {
    return text.starts_with(start) || has_text(text, "\n" + std::string(start));
  };
  const auto has_encoded_value = [](std::string_view line) {
    const std::string_view separator = line.substr(std::min(line.find_first_of(": "), line.size()), 2);
    return separator == "::" || separator == ":<";
  };
  return has_line("# extended LDIF") || (has_line("search: ") && has_line("result: ")) ||
         ((has_line("dn:") || has_line("DN:")) && std::ranges::any_of(split(text, '\n'), has_encoded_value));
}

std::vector<ExportedValue> values_in_ldif(std::string_view text) { return LdifReader().run(text); }

}  // namespace certdir

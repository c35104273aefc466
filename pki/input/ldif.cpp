#include "pki/input/ldif.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "net/ldap/ldap_url.hpp"
#include "pki/pem.hpp"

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
    if (text.ends_with('\n')) text.remove_suffix(1);
    for (const UnfoldedLine& line : unfold(text)) with_place(fmt::format("line {}", line.number), [&] { read(line); });
    if (awaits_result_) throw input_error("it ends before the search does, so it is cut off; export it again");
    end_entry();
    // The file may have been cut off in its last value.
    if (!values_.empty() && values_.back().line == last_line_) values_.back().entry_addresses.clear();
    return std::move(values_);
  }

 private:
  void read(const UnfoldedLine& line) {
    const std::string_view text = trim(line.text);
    if (text == "# extended LDIF") is_from_ldapsearch_ = awaits_result_ = true;
    if (text.empty()) {
      end_entry();
      last_line_ = 0;
    }
    // With -L, ldapsearch writes a reference as a comment.
    if (text.starts_with("# refldap")) check_reference(text.substr(text.find("ldap")));
    if (text.empty() || text.starts_with('#') || text == "-") return;
    const std::size_t colon = text.find(':');
    // What ldapsearch says of its login may come before the first entry.
    if (colon == std::string_view::npos && values_.empty() && entry_.values.empty() && !is_in_entry_) return;
    if (colon == std::string_view::npos)
      throw input_error("it is neither an attribute nor the continuation of one; export the file again");
    const std::string name = to_lower(text.substr(0, colon));
    const std::string_view value = text.substr(colon + 1);
    last_line_ = line.number;
    if (is_marked_as_deleted(name)) return;
    if (name == "dn") {
      end_entry();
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
      entry_.values.push_back({base64_of(value), line.number, true, kind == PkiAttribute::crl});
    } else {
      note_other_attribute(name.substr(0, name.find(';')), value);
    }
  }

  /// A backup of 389 Directory Server keeps the values that were removed, for replication.
  static bool is_marked_as_deleted(std::string_view description) {
    const std::vector<std::string_view> options = split(description, ';');
    return options.size() > 1 && (contains(options, "deleted") || contains(options, "deletedattribute"));
  }

  /// Notes the entry's addresses, whether it is a person's, and whether it is deleted. 389 Directory Server marks a
  /// deleted entry with the class nsTombstone, and Active Directory with isDeleted.
  void note_other_attribute(std::string_view type, std::string_view written) {
    const bool holds_addresses = has_text(type, "mail") || type == "proxyaddresses" || type == "userprincipalname";
    if (!holds_addresses && type != "objectclass" && type != "isdeleted") return;
    const Bytes decoded = written.starts_with(':') ? from_base64(written.substr(1)).value_or(Bytes()) : Bytes();
    const std::string value = to_lower(trim(decoded.empty() ? written : as_text(decoded)));
    if (type == "objectclass" && is_class_of_person(value)) entry_.is_person = true;
    if ((type == "objectclass" && value == "nstombstone") || (type == "isdeleted" && value == "true"))
      entry_.is_deleted = true;
    if (holds_addresses && has_text(value, "@"))
      entry_.addresses.push_back(value.substr(value.starts_with("smtp:") ? value.find(':') + 1 : 0));
  }

  void end_entry() {
    for (ExportedValue& value : entry_.values) {
      // A CA's entry may have an address too, and its CRL must not be left out.
      if (!value.is_crl || entry_.is_person) value.entry_addresses = entry_.addresses;
    }
    if (!entry_.is_deleted) append(values_, std::move(entry_.values));
    entry_ = {};
    is_in_entry_ = false;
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

  /// `value` is what follows the first colon. An export leaves a value as it is if that is plain text.
  static std::string base64_of(std::string_view value) {
    if (value.starts_with('<'))
      throw input_error("its value is in another file; export it again without ldapsearch's -t");
    return value.starts_with(':') ? std::string(value.substr(1)) : to_base64(as_bytes(trim(value)));
  }

  struct Entry {
    std::vector<ExportedValue> values = {};
    std::vector<std::string> addresses = {};
    bool is_deleted = false, is_person = false;
  };

  std::vector<ExportedValue> values_;
  Entry entry_;
  /// The last line that has an attribute, unless a blank line has ended its entry.
  std::size_t last_line_ = 0;
  bool is_from_ldapsearch_ = false, awaits_result_ = false, is_in_entry_ = false;
};

}  // namespace

bool looks_like_ldif(std::string_view text) {
  const auto has_line = [text](std::string_view start) {
    return text.starts_with(start) || has_text(text, "\n" + std::string(start));
  };
  const auto has_encoded_value = [](std::string_view line) {
    const std::string_view separator = line.substr(std::min(line.find_first_of(": "), line.size()), 2);
    return separator == "::" || separator == ":<" ||
           (separator.starts_with(':') && pki_attribute(line.substr(0, line.find(':'))) != PkiAttribute::none);
  };
  return has_line("# extended LDIF") || (has_line("search: ") && has_line("result: ")) ||
         ((has_line("dn:") || has_line("DN:")) && std::ranges::any_of(split(text, '\n'), has_encoded_value));
}

std::vector<ExportedValue> values_in_ldif(std::string_view text) { return LdifReader().run(text); }

bool is_class_of_person(std::string_view object_class) {
  return object_class.ends_with("person") || object_class == "user";
}

Bytes der_of_directory_value(ByteView value) {
  const std::string_view text = trim(as_text(value));
  if (text.starts_with("MI")) return der_of_ldap_value(from_base64(text).value_or(to_bytes(value)));
  if (text.starts_with('0') || !has_text(text, pem_begin)) return der_of_ldap_value(value);
  Bytes der;
  for (const PemBlock& block : find_pem_blocks(text)) append(der, der_of_ldap_value(block.decode()));
  if (der.empty()) throw input_error("its PEM is damaged; store it again, or remove it");
  return der;
}

}  // namespace certdir

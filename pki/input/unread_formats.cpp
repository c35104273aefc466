#include "pki/input/unread_formats.hpp"

#include <algorithm>
#include <array>
#include <string>

#include "base/text.hpp"
#include "pki/input/object_decoder.hpp"

namespace certdir {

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

}  // namespace certdir

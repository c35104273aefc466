"""Splits a mail into its header fields and its body, and tells whether it is already signed or encrypted."""
import email.policy
import re
import unicodedata
from collections.abc import Iterator
from email.message import Message
from email.parser import BytesHeaderParser, BytesParser

import certdir

HEADER_FIELD = re.compile(rb"[!-9;-~]+[ \t]*:.*(\n[ \t].*)*\n?")
BARE_LINE_FEED = re.compile(rb"\n(?<!\r\n)")
BINARY_LABEL = re.compile(rb"\n(?i:content-transfer-encoding[ \t]*:\s*binary)")
# These would name the hidden recipients, or describe a body that is gone.
HIDDEN_FIELDS = (b"bcc", b"resent-bcc")
OUTDATED_FIELDS = (b"mime-version", b"content-length", b"dkim-signature", b"lines")
ADDRESS_FIELDS = (b"from", b"sender", b"reply-to", b"to", b"cc")
NAME_OR_COMMENT = re.compile(rb'"[^"]{0,255}"(?!@)|\([^()]{0,255}\)')
INTERNATIONAL_ADDRESS = re.compile(rb"[\x80-\xff][^\s<>,]{0,255}@|@[^\s<>,]{0,255}[\x80-\xff]")

ARMOR = re.compile(rb"\s*-----BEGIN PGP MESSAGE-----\r?\n(?:[A-Za-z]+:.*\n)*[ \t]*\r?\n"
                   rb"([\w+/=\r\n]+)-----END PGP MESSAGE-----\s*")
# In base64, these start a packet with an encrypted session key (RFC 9580 sections 5.1 and 5.3), or a marker packet and one.
SESSION_KEY_PACKET = re.compile(rb"h[A-Za-v]|j[A-P]|w[Q-Za-fw-z0-9+/]|qANQR1[CD]")
# The OIDs of CMS's EnvelopedData and AuthEnvelopedData.
ENVELOPE_TYPES = bytes.fromhex("06092a864886f70d010703"), bytes.fromhex("060b2a864886f70d0109100117")
PROTOCOL_PARAMETER = re.compile(r"(?i);\s*protocol[*0-9\s]*=([^;]*)")
CIPHERTEXT_LABEL = re.compile(rb"(?i)pgp-encrypted|pkcs7-mime|smime\.p7m")


class AmbiguousLineEnds(Exception):
    """A binary part has come with the line ends of a local file, which cannot be told from its data."""


class Mail:
    """The fields and the body stay bytes, since rewriting any would break a signature. The body is never copied."""

    def __init__(self, raw: bytes) -> None:
        if BARE_LINE_FEED.search(raw):
            raw = with_network_line_ends(raw)
        self.fields: list[bytes] = []
        # A mailbox file puts this line before the header.
        position = raw.find(b"\n") + 1 if re.match(rb"From [^ \t:]", raw) else 0
        while field := HEADER_FIELD.match(raw, position):
            self.fields.append(field[0].removesuffix(b"\r\n") + b"\r\n")
            position = field.end()
        self.fields = [field for field in self.fields if name_of(field) not in HIDDEN_FIELDS]
        self.body = memoryview(raw)[position + 2 * raw.startswith(b"\r\n", position):]
        self.is_ascii = raw.isascii()
        content_fields = [field for field in self.fields if is_content_field(field)]
        self.content_header = re.sub(rb"\r(?!\n)", b" ", b"".join(content_fields)) + b"\r\n"
        self.header: Message = BytesHeaderParser().parsebytes(self.content_header)

    def unchanged(self) -> Iterator[bytes]:
        """Yields the whole mail in pieces, each of which ends with a line."""
        yield b"".join(self.fields) + b"\r\n"
        start = 0
        while start < len(self.body):
            line_end = re.compile(rb"\n").search(self.body, start + 2 ** 18)
            end = line_end.end() if line_end else len(self.body)
            yield bytes(self.body[start:end])
            start = end

    def outer_header(self) -> bytes:
        """Returns the fields that stay readable when the mail is encrypted."""
        return b"".join(field for field in self.fields if not is_content_field(field) and name_of(field) not in OUTDATED_FIELDS)

    def inner_header(self) -> bytes:
        """Returns the fields that describe the body, and the empty line. With the body, they are the entity to encrypt."""
        fields = [field for field in self.fields if is_content_field(field) and name_of(field) not in OUTDATED_FIELDS]
        is_8bit = not self.is_ascii and re.search(rb"[\x80-\xff]", self.body) is not None
        if "content-type" not in self.header:
            charset = b"unknown-8bit" if is_8bit and not is_utf8(self.body) else b"utf-8"
            fields.append(b"Content-Type: text/plain; charset=%s\r\n" % charset)
        if "content-transfer-encoding" not in self.header and is_8bit:
            fields.append(b"Content-Transfer-Encoding: 8bit\r\n")
        return b"".join(fields) + b"\r\n"

    def subject_has(self, text: str) -> bool:
        """Letter case, folding, the form of accents, raw Latin-1 and encoded words (RFC 2047) make no difference."""
        values = [field.partition(b":")[2].decode(charset, errors="replace")
                  for field in self.fields if name_of(field) == b"subject" for charset in ("utf-8", "latin-1")]
        decoded = [str(email.policy.default.header_factory("subject", " ".join(value.split()))) for value in values]
        return any(folded(" ".join(text.split())) in folded(subject) for subject in values + decoded)

    def has_international_address(self) -> bool:
        fields = [field for field in self.fields if not field.isascii() and name_of(field) in ADDRESS_FIELDS]
        return any(INTERNATIONAL_ADDRESS.search(NAME_OR_COMMENT.sub(b" ", field)) for field in fields)

    def signature_kind(self) -> certdir.Kind | None:
        # Python's get_param() raises on some damaged parameters.
        protocol = "".join(PROTOCOL_PARAMETER.findall(str(self.header.get("content-type", ""))))
        label = f"{self.header.get_content_type()} {protocol}".lower()
        if "pkcs7" in label:
            return "x509"
        is_inline = b"BEGIN PGP SIGNED MESSAGE" in decoded_body(self._parsed(2048))
        return "openpgp" if "pgp-signature" in label or is_inline else None

    def is_encrypted(self) -> bool:
        """Gateways change labels, and signed mail has the same ones as encrypted mail, so the data itself decides."""
        if self.header.get_content_maintype() != "multipart":
            start = decoded_body(self._parsed(2048))
            may_be_ciphertext = b"-----BEGIN PGP MESSAGE-----" in start or start.startswith((b"0", b"MI"))
            return may_be_ciphertext and is_ciphertext(self._parsed())
        is_labelled = self.header.get_content_subtype() == "encrypted" or CIPHERTEXT_LABEL.search(self.body[:4096])
        return bool(is_labelled) and has_only_ciphertext(self._parsed())

    def _parsed(self, most_bytes: int | None = None) -> Message:
        return parse_mime(self.content_header + self.body[:most_bytes])


def parse_mime(raw: bytes) -> Message:
    """Python's parser raises on some damaged parameters, and on very deep nesting. For such a mail, this returns an empty
    binary part, so that the mail is not taken for encrypted and its line ends are not rewritten."""
    try:
        return BytesParser().parsebytes(raw)
    except (TypeError, ValueError, RecursionError):
        return BytesParser().parsebytes(b"Content-Type: application/octet-stream\r\nContent-Transfer-Encoding: binary\r\n\r\n")


def folded(text: str) -> str:
    return unicodedata.normalize("NFC", text.casefold())


def name_of(field: bytes) -> bytes:
    return field.split(b":")[0].strip().lower()


def is_content_field(field: bytes) -> bool:
    return name_of(field).startswith(b"content-")


def is_utf8(text: bytes | memoryview) -> bool:
    try:
        str(text, "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def is_binary(part: Message) -> bool:
    """Text with that label still consists of lines, unless it is UTF-16."""
    is_labelled = str(part.get("content-transfer-encoding", "")).strip().lower().startswith("binary")
    return is_labelled and not part.is_multipart() and (part.get_content_maintype() != "text" or "\0" in str(part.get_payload()))


def with_network_line_ends(raw: bytes) -> bytes:
    may_have_binary_part = BINARY_LABEL.search(raw) or BINARY_LABEL.match(b"\n" + raw[:100])
    if not may_have_binary_part or not any(map(is_binary, parse_mime(raw).walk())):
        return raw.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
    if not raw.partition(b"\n")[0].endswith(b"\r"):
        raise AmbiguousLineEnds
    return raw


def decoded_body(part: Message) -> bytes:
    """Undoes the transfer encoding. A multipart has no body of its own."""
    body = part.get_payload(decode=True)
    return body if isinstance(body, bytes) else b""


def end_of_ber_element(data: bytes) -> int | None:
    """Returns the size of the element that `data` starts with (X.690 section 8.1), or None if that is cut off."""
    position = open_elements = 0
    while position + 2 <= len(data):
        tag, length = data[position:position + 2]
        digits = max(length - 0x80, 0)
        size = int.from_bytes(data[position + 2:position + 2 + digits], "big") if length >= 0x80 else length
        open_elements += (length == 0x80) - (tag == 0)
        position += 2 + digits + size
        if open_elements == 0:
            return position if position <= len(data) else None
    return None


def is_ciphertext(part: Message) -> bool:
    """Returns whether the part is one encrypted message of OpenPGP or CMS, with no text before or after it."""
    if "content-transfer-encoding" not in part and decoded_body(part).startswith(b"MI"):
        part["Content-Transfer-Encoding"] = "base64"  # some programs leave this field out of S/MIME
    data = decoded_body(part)
    if part.defects:
        return False
    if armor := ARMOR.fullmatch(data):
        return SESSION_KEY_PACKET.match(armor[1]) is not None
    end = end_of_ber_element(data) if any(oid in data[:24] for oid in ENVELOPE_TYPES) else None
    return end is not None and not data[end:].strip()


def has_only_ciphertext(mail: Message) -> bool:
    """Exchange turns PGP/MIME into multipart/mixed, and puts an empty text before its two parts."""
    for container in filter(Message.is_multipart, mail.walk()):
        preamble = (container.preamble or "").strip()
        is_usual_preamble = not preamble or re.fullmatch("This (message )?is .*(MIME|PGP|multi-?part).*", preamble)
        # The header of an attached mail is readable, even if its body is encrypted.
        if not is_usual_preamble or (container.epilogue or "").strip() or container.get_content_maintype() == "message":
            return False
    parts = [part for part in mail.walk() if not part.is_multipart()]
    filled = [part for part in parts if b"".join(decoded_body(part).split()) not in (b"", b"Version:1") or part.defects]
    return len(filled) == 1 and is_ciphertext(filled[0])

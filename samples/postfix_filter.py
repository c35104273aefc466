#!/usr/bin/python3
"""An after-queue filter for Postfix, which encrypts a mail to the certificate or key that DNS has for its recipient.

Postfix runs it once for each recipient; docs/mail-gateway.md has the lines for that. It sends clear text only if nothing
is published for the recipient. The options after "--" are those of certdir-lookup(1).
"""
import argparse
import base64
import contextlib
import pathlib
import re
import secrets
import smtplib
import stringprep
import subprocess
import sys
import tempfile
import unicodedata
from email.message import Message
from email.parser import BytesHeaderParser, BytesParser

DEFER, BOUNCE = 75, 69  # EX_TEMPFAIL and EX_UNAVAILABLE, as pipe(8) reads them

try:
    import certdir
except ImportError as missing:
    print(f"4.3.5 {missing}")
    sys.exit(DEFER)

HEADER_FIELD = re.compile(rb"[!-9;-~]+[ \t]*:.*(\n[ \t].*)*\n?")
ARMOR = re.compile(rb"\s*-----BEGIN PGP MESSAGE-----\r?\n(?:[A-Za-z]+:.*\n)*[ \t]*\r?\n"
                   rb"([\w+/=\r\n]+)-----END PGP MESSAGE-----\s*")
# These would name the hidden recipients, or describe a body that is gone.
HIDDEN_FIELDS = (b"bcc", b"resent-bcc")
OUTDATED_FIELDS = (b"mime-version", b"content-length", b"dkim-signature", b"lines")
# The OIDs of CMS's EnvelopedData and AuthEnvelopedData.
ENVELOPE_TYPES = bytes.fromhex("06092a864886f70d010703"), bytes.fromhex("060b2a864886f70d0109100117")


class Undeliverable(Exception):
    """Postfix takes the enhanced status code (RFC 3463) from the start of the text: 4 defers, and 5 bounces."""


class Mail:
    """A message as its header fields and its body. They stay bytes, since rewriting any would break a signature."""

    def __init__(self, raw: bytes) -> None:
        has_binary_part = b"binary" in raw.lower() and any(map(is_binary, BytesParser().parsebytes(raw).walk()))
        if has_binary_part and not raw.partition(b"\n")[0].endswith(b"\r"):
            raise Undeliverable("5.6.0 the line ends of a binary part cannot be told from its data; send it in base64")
        raw = raw if has_binary_part else re.sub(rb"\r?\n", b"\r\n", raw)
        self.fields: list[bytes] = []
        # A mailbox file puts this line before the header.
        position = raw.find(b"\n") + 1 if re.match(rb"From [^ \t:]", raw) else 0
        while field := HEADER_FIELD.match(raw, position):
            self.fields.append(field[0].removesuffix(b"\r\n") + b"\r\n")
            position = field.end()
        self.body = raw[position:].removeprefix(b"\r\n")
        self.header: Message = BytesHeaderParser().parsebytes(re.sub(rb"\r(?!\n)", b" ", b"".join(self.fields)))
        self.fields = [field for field in self.fields if name_of(field) not in HIDDEN_FIELDS]

    def as_bytes(self) -> bytes:
        return b"".join(self.fields) + b"\r\n" + self.body

    def is_encrypted(self) -> bool:
        """Signed messages can have the same media type or armor as encrypted ones, so the data itself decides."""
        media_type = self.header.get_content_type()
        if media_type in ("application/pkcs7-mime", "application/x-pkcs7-mime"):
            return any(oid in decode_start(self.body)[:24] for oid in ENVELOPE_TYPES)
        if media_type == "multipart/encrypted":
            parts = [part for part in BytesParser().parsebytes(self.as_bytes()).walk() if not part.is_multipart()]
            bodies = [bytes(part.get_payload(decode=True)) for part in parts]
            return len(bodies) == 2 and b"".join(bodies[0].split()) in (b"", b"Version:1") and is_encrypted_armor(bodies[1])
        return media_type == "text/plain" and is_encrypted_armor(self.body)

    def content(self) -> bytes:
        """Returns the MIME entity: the body, with the fields that describe it."""
        fields = [field for field in self.fields if is_content_field(field) and name_of(field) not in OUTDATED_FIELDS]
        if "content-type" not in self.header:
            is_utf8 = self.body.decode(errors="ignore").encode() == self.body
            fields.append(b"Content-Type: text/plain; charset=%s\r\n" % (b"utf-8" if is_utf8 else b"unknown-8bit"))
        if "content-transfer-encoding" not in self.header and not self.body.isascii():
            fields.append(b"Content-Transfer-Encoding: 8bit\r\n")
        return b"".join(fields) + b"\r\n" + self.body

    def encrypted_to(self, recipient: certdir.Accepted) -> bytes:
        outer = [field for field in self.fields if not is_content_field(field) and name_of(field) not in OUTDATED_FIELDS]
        return b"".join(outer) + encrypted_entity(self.content(), recipient)


def name_of(field: bytes) -> bytes:
    return field.split(b":")[0].strip().lower()


def is_content_field(field: bytes) -> bool:
    return name_of(field).startswith(b"content-")


def is_binary(part: Message) -> bool:
    """Text with that label still consists of lines, unless it is UTF-16."""
    is_labelled = str(part.get("content-transfer-encoding", "")).strip().lower().startswith("binary")
    return is_labelled and not part.is_multipart() and (part.get_content_maintype() != "text" or "\0" in str(part.get_payload()))


def is_encrypted_armor(text: bytes) -> bool:
    armor = ARMOR.fullmatch(text)
    packets = decode_start(armor[1]).removeprefix(b"\xa8\x03PGP") if armor else b""  # a marker packet may come first
    # These first bytes are those of a packet with an encrypted session key (RFC 9580 sections 5.1 and 5.3).
    return packets[:1] in (b"\x84", b"\x85", b"\x86", b"\x8c", b"\xc1", b"\xc3")


def decode_start(text: bytes) -> bytes:
    digits = re.sub(rb"[^A-Za-z0-9+/]", b"", text[:200])
    return base64.b64decode(digits[:len(digits) // 4 * 4])


def encrypt(content: bytes, recipient: certdir.Accepted) -> bytes:
    """Returns CMS in DER, or an OpenPGP message in armor. It names this one recipient, and so reveals no other."""
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "recipient")
        path.write_text(recipient.pem, "ascii")
        command = ["gpg", "--homedir", folder, "--batch", "--quiet", "--no-autostart", "--armor", "--encrypt", "--recipient-file"]
        if recipient.kind == "x509":
            command = ["openssl", "cms", "-encrypt", "-binary", "-aes256", "-outform", "DER"]
        return subprocess.run([*command, path], input=content, stdout=subprocess.PIPE, check=True).stdout


def encrypted_entity(content: bytes, recipient: certdir.Accepted) -> bytes:
    """Returns the header fields and the body of S/MIME (RFC 8551 section 3.3) or PGP/MIME (RFC 3156 section 4)."""
    data, boundary = encrypt(content, recipient), secrets.token_hex(16)
    if recipient.kind == "x509":
        lines = ['Content-Type: application/pkcs7-mime; smime-type=enveloped-data; name="smime.p7m"',
                 'Content-Disposition: attachment; filename="smime.p7m"', "Content-Transfer-Encoding: base64", "",
                 *base64.encodebytes(data).decode().splitlines()]
    else:
        lines = ['Content-Type: multipart/encrypted; protocol="application/pgp-encrypted";', f' boundary="{boundary}"', "",
                 f"--{boundary}", "Content-Type: application/pgp-encrypted", "", "Version: 1", "",
                 f"--{boundary}", 'Content-Type: application/octet-stream; name="encrypted.asc"', "",
                 *data.decode().splitlines(), "", f"--{boundary}--"]
    return "\r\n".join(["MIME-Version: 1.0", *lines, ""]).encode()


def look_up(client: certdir.Client, address: str) -> certdir.Report:
    """Tries alice@ for alice+tag@, but only if nothing at all is published for the tagged address."""
    # Without the brackets, an address such as cn=alice@example.org would be read as a DN.
    report = client.lookup(f"<{address}>")
    local, _, domain = address.rpartition("@")
    quote = '"' if local.startswith('"') else ""
    if report.status == "not-found" and (plus := local.find("+", len(quote) + 1)) > 0:
        return client.lookup(f"<{local[:plus]}{quote}@{domain}>")
    return report


def comparable(domain: str) -> str:
    """Returns one text for all the spellings that IDNA maps to a domain: A-labels, wide letters, soft hyphens and so on."""
    labels = unicodedata.normalize("NFKC", domain).lower().replace("\u3002", ".").strip(".").split(".")
    text = ".".join(label[4:].encode().decode("punycode", "ignore") if label.startswith("xn--") else label for label in labels)
    visible = "".join(c for c in text.casefold() if unicodedata.category(c) != "Cf" and not stringprep.in_table_b1(c))
    return unicodedata.normalize("NFKC", visible)


def read_domains(path: pathlib.Path | None) -> list[str]:
    """The file has one domain on each line, which stands for its subdomains too. "#" starts a comment."""
    words = [word for line in path.read_text("utf-8-sig").splitlines() for word in line.split("#")[0].split()] if path else []
    for word in words:
        if not re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*", re.sub(r"[^\0-\x7f]", "x", comparable(word.lstrip("*@")))):
            raise Undeliverable(f"4.3.5 {path} has {word!r}, which is not a domain; write one domain on each line")
    return [comparable(word.lstrip("*@")) for word in words]


def filtered(mail: Mail, address: str, options: dict[str, certdir.OptionValue], must_encrypt: list[str]) -> bytes:
    if mail.is_encrypted():
        return mail.as_bytes()
    with certdir.Client(**options) as client:
        report = look_up(client, address)
    if report.status == "accepted":
        return mail.encrypted_to(report.accepted[0])
    if report.status == "not-found":
        if any(f".{comparable(address.rpartition('@')[2])}".endswith(f".{domain}") for domain in must_encrypt):
            raise Undeliverable("5.7.5 mail to this domain must be encrypted, and the recipient has no certificate or key")
        return mail.as_bytes()
    # Something is published, or may be. Sending clear text now would let an attacker turn encryption off.
    reasons = "; ".join(reason.text for reason in report.reasons if reason.text) or "; ".join(report.json["notes"])
    may_pass = report.json["error_code"] == "unavailable"
    raise Undeliverable(f"{'4.7.5' if may_pass else '5.7.5'} the mail cannot be encrypted: {reasons}")


def reinject(message: bytes, sender: str, recipient: str, port: int) -> None:
    options = [] if message.isascii() else ["BODY=8BITMIME"]
    if not (sender + recipient).isascii():
        options.append("SMTPUTF8")
    server = smtplib.SMTP("127.0.0.1", port, "localhost", timeout=300)
    try:
        server.sendmail(f"<{sender}>", [f"<{recipient}>"], message, options)
    except smtplib.SMTPResponseException as refusal:
        # Any other refusal before the data comes from the set-up of that server, which the operator can mend.
        is_final = refusal.smtp_code == 552 or (isinstance(refusal, smtplib.SMTPDataError) and refusal.smtp_code >= 500)
        raise Undeliverable(f"{5 if is_final else 4}.3.0 Postfix did not take the mail back: {refusal}") from refusal
    with contextlib.suppress(OSError):  # the mail has been taken, and a failure now would send it twice
        server.quit()


def lookup_options(words: list[str]) -> dict[str, certdir.OptionValue]:
    """Without kind=any, --ca would leave keys out, and a recipient who has only a key would get clear text."""
    given: dict[str, list[str]] = {}
    while words:
        name, has_value, value = words.pop(0).removeprefix("--").partition("=")
        if not has_value:
            value = words.pop(0) if words and not words[0].startswith("--") else "yes"
        given.setdefault(name, []).append(value)
    return {"kind": "any", "purpose": "encrypt", "best": True, "revocation": "strict", **given}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sender", required=True, help="the envelope's sender, which may be empty")
    parser.add_argument("--recipient", required=True, action="append")
    parser.add_argument("--must-encrypt", type=pathlib.Path, metavar="FILE", help="the domains that never get clear text")
    parser.add_argument("--port", type=int, default=10026, help="where Postfix takes the mail back, on 127.0.0.1")
    parser.add_argument("options", nargs="*", metavar="-- LOOKUP-OPTION")
    given = parser.parse_args()
    if len(given.recipient) != 1:
        raise Undeliverable("4.3.5 the filter takes one recipient; set certdir_destination_recipient_limit = 1")
    domains = read_domains(given.must_encrypt)
    message = filtered(Mail(sys.stdin.buffer.read()), given.recipient[0], lookup_options(given.options), domains)
    reinject(message, given.sender, given.recipient[0], given.port)


if __name__ == "__main__":
    try:
        main()
    except Undeliverable as verdict:
        print(verdict)
        sys.exit(BOUNCE if str(verdict).startswith("5") else DEFER)
    except (Exception, SystemExit) as error:  # any other exit code would make Postfix bounce the mail
        if isinstance(error, SystemExit) and error.code == 0:
            raise
        print(f"4.3.5 the encryption filter failed: {error!r}")
        sys.exit(DEFER)

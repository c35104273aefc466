"""Has openssl or gpg encrypt a mail, as S/MIME (RFC 8551 section 3.3) or as PGP/MIME (RFC 3156 section 4)."""
import contextlib
import functools
import os
import pathlib
import secrets
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import certdir

EC_PUBLIC_KEY_OID = bytes.fromhex("06072a8648ce3d0201")
SMIME_HEADER = (b'Content-Type: application/pkcs7-mime; smime-type=enveloped-data; name="smime.p7m"\r\n'
                b'Content-Disposition: attachment; filename="smime.p7m"\r\nContent-Transfer-Encoding: base64\r\n\r\n')
PGP_MIME_HEADER = (b'Content-Type: multipart/encrypted; protocol="application/pgp-encrypted";\r\n boundary="%(boundary)s"\r\n\r\n'
                   b"--%(boundary)s\r\nContent-Type: application/pgp-encrypted\r\n\r\nVersion: 1\r\n\r\n"
                   b'--%(boundary)s\r\nContent-Type: application/octet-stream; name="encrypted.asc"\r\n\r\n')


class EncryptionFailed(Exception):
    """The program has failed on this certificate or key."""

    def is_lasting(self) -> bool:
        """Returns whether the program lacks the key's algorithm, as openssl does X25519."""
        return "not supported for this key" in str(self)


def command_for(recipient: certdir.Accepted, folder: str) -> list[str]:
    path = pathlib.Path(folder, "recipient")
    path.write_text(recipient.pem, "ascii")
    if recipient.kind == "openpgp":
        return ["gpg", "--homedir", folder, "--batch", "--quiet", "--no-autostart", "--armor", "--encrypt",
                "--recipient-file", str(path)]
    # For an elliptic curve, openssl would otherwise derive the key with SHA-1.
    key_derivation = ["-keyopt", "ecdh_kdf_md:sha256"] if EC_PUBLIC_KEY_OID in recipient.der else []
    return ["openssl", "cms", "-encrypt", "-stream", "-binary", "-aes256", "-outform", "PEM", "-recip", str(path),
            *key_derivation]


def write_ciphertext(entity: Iterable[bytes | memoryview], recipient: certdir.Accepted, output: IO[bytes]) -> None:
    """The result names this one recipient, and so reveals no other. The clear text is never written to a file."""
    with tempfile.TemporaryDirectory() as folder, open(os.memfd_create("errors"), "w+", errors="replace") as errors:
        command = command_for(recipient, folder)
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=errors) as program:
            assert program.stdin is not None
            with contextlib.suppress(BrokenPipeError), program.stdin:  # its exit code then says what went wrong
                program.stdin.writelines(entity)
        if program.returncode != 0:
            errors.seek(0)
            raise EncryptionFailed(f"{command[0]} ended with status {program.returncode}: {errors.read(500).strip()}")
    # openssl does not notice a disk that fills up while it streams.
    output.seek(max(os.fstat(output.fileno()).st_size - 40, 0))
    if not output.read().endswith((b"-----END CMS-----\n", b"-----END PGP MESSAGE-----\n")):
        raise EncryptionFailed(f"the output of {command[0]} is cut off; check that TMPDIR has free space")
    output.seek(0)


def encrypted_mail(outer_header: bytes, kind: certdir.Kind, ciphertext: IO[bytes]) -> Iterator[bytes]:
    """Yields the mail in pieces, each of which ends with a line."""
    boundary = secrets.token_hex(16).encode()
    header = SMIME_HEADER if kind == "x509" else PGP_MIME_HEADER % {b"boundary": boundary}
    yield outer_header + b"MIME-Version: 1.0\r\n" + header
    for lines in iter(functools.partial(ciphertext.readlines, 2 ** 18), []):
        text = b"".join(lines).removeprefix(b"-----BEGIN CMS-----\n").removesuffix(b"-----END CMS-----\n")
        yield text.replace(b"\n", b"\r\n")
    if kind == "openpgp":
        yield b"\r\n--%s--\r\n" % boundary

#!/usr/bin/env python3
"""Encrypts a mail to each recipient, with the certificate or key that one certdir process finds.

    encrypt_mail.py MESSAGE RECIPIENT... [-- LOOKUP-OPTION...]

For recipient N it writes an S/MIME message to MESSAGE.N.p7m, or a PGP/MIME message to MESSAGE.N.asc, which sendmail can
deliver as it is. It prints what a mail gateway should do for each recipient.
"""
import json
import pathlib
import re
import subprocess
import sys
import tempfile

# In the source tree, the two packages need not be installed.
sys.path[1:1] = [str(pathlib.Path(__file__).resolve().parents[1] / folder) for folder in ("api/python", "gateway")]
sys.dont_write_bytecode = True

import certdir  # noqa: E402
from certdir_gateway.encryption import encrypted_mail, write_ciphertext  # noqa: E402
from certdir_gateway.mail import AmbiguousLineEnds, Mail  # noqa: E402


def look_up_all(addresses: list[str], options: list[str]) -> list[certdir.Report]:
    """Runs the program and not the library, as a gateway in any other language could."""
    # Without --kind any, --ca would leave keys out, and a recipient with only a key would get clear text.
    command = ["certdir", "lookup", "--json", "--best", "--kind", "any", "--batch", "-", *options]
    # In JSON, an address cannot break the line or pass for a comment, so it gets exactly one answer.
    requests = [json.dumps({"id": number, "identity": one, "purpose": "encrypt"}) for number, one in enumerate(addresses)]
    output = subprocess.run(command, input="\n".join(requests), stdout=subprocess.PIPE, text=True, check=False).stdout
    reports = {report.json["id"]: report for report in map(certdir.Report, output.splitlines())}
    if set(reports) != set(range(len(addresses))):
        sys.exit("certdir has stopped; defer all mail")
    return [reports[number] for number in range(len(addresses))]


def encrypted(raw: bytes, recipient: certdir.Accepted) -> bytes:
    """A header stays readable, so only a file with a From field counts as a mail. Any other is encrypted whole."""
    try:
        mail = Mail(raw) if re.search(rb"(?im)^from:.*@", re.split(rb"\r?\n\r?\n", raw, maxsplit=1)[0]) else None
    except AmbiguousLineEnds:
        sys.exit("the line ends of a binary part cannot be told from its data; send it in base64")
    if mail and mail.is_encrypted():
        return b"".join(mail.unchanged())
    with tempfile.TemporaryFile() as ciphertext:
        write_ciphertext([mail.inner_header(), mail.body] if mail else [raw], recipient, ciphertext)
        return b"".join(encrypted_mail(mail.outer_header() if mail else b"", recipient.kind, ciphertext))


def deliver(message: str, number: int, report: certdir.Report) -> str:
    """Returns what to do with the mail for one recipient."""
    if report.status == "accepted":
        recipient = report.accepted[0]
        output = pathlib.Path(f"{message}.{number}.{'p7m' if recipient.kind == 'x509' else 'asc'}")
        output.write_bytes(encrypted(pathlib.Path(message).read_bytes(), recipient))
        return "send encrypted"
    if report.status == "not-found":
        return "no key: follow your policy for unencrypted mail"
    if report.retry:
        return "defer: try again later"
    # Something is published, or may be. Sending in clear text now would let an attacker turn encryption off.
    return "bounce: " + (report.json["error_code"] or ", ".join(sorted({one.code for one in report.reasons})) or "refused")


def main(arguments: list[str]) -> None:
    split = arguments.index("--") if "--" in arguments else len(arguments)
    if split < 2:
        sys.exit(__doc__)
    addresses = arguments[1:split]
    for number, (address, report) in enumerate(zip(addresses, look_up_all(addresses, arguments[split + 1:])), 1):
        print(f"{address}: {deliver(arguments[0], number, report)}")


if __name__ == "__main__":
    main(sys.argv[1:])

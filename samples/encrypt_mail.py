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

# In the source tree, the module need not be installed.
sys.path.insert(1, str(pathlib.Path(__file__).resolve().parents[1] / "api" / "python"))
sys.dont_write_bytecode = True

import certdir  # noqa: E402
from postfix_filter import Mail, Undeliverable, encrypted_entity  # noqa: E402


def look_up_all(addresses: list[str], options: list[str]) -> list[certdir.Report]:
    """Runs the program and not the library, so that any option of its command line works, --config too."""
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
    if not re.search(rb"(?im)^from:.*@", re.split(rb"\r?\n\r?\n", raw, maxsplit=1)[0]):
        return encrypted_entity(raw, recipient)
    try:
        mail = Mail(raw)
    except Undeliverable as reason:
        sys.exit(str(reason))
    return mail.as_bytes() if mail.is_encrypted() else mail.encrypted_to(recipient)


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

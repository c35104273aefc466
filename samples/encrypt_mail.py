#!/usr/bin/env python3
"""Encrypts a message to each recipient, with the certificate or key that one certdir process finds.

    encrypt_mail.py MESSAGE RECIPIENT... [-- LOOKUP-OPTION...]

It writes MESSAGE.N.p7m or MESSAGE.N.asc for recipient N, and prints what a mail gateway should do for each recipient.
"""
import json
import subprocess
import sys
import tempfile


class Directory:
    """One long-lived `certdir lookup`, which shares issuers, CRLs and DNSSEC keys between requests."""

    def __init__(self, options):
        # Without --kind any, --ca would leave keys out, and a recipient with only a key would get clear text.
        command = ["certdir", "lookup", "--json", "--best", "--kind", "any", "--batch", "-", *options]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def ask(self, address, number):
        # In JSON, an address cannot break the line or pass for a comment, so it gets exactly one answer.
        print(json.dumps({"id": number, "identity": address, "purpose": "encrypt"}), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        if not line:
            sys.exit("certdir has stopped; defer all mail")
        answer = json.loads(line)
        # A line that certdir cannot parse is answered without an ID.
        if answer["id"] not in (number, None):
            sys.exit("the answer is for another request; defer all mail")
        return answer


def encrypt(message, result, stem):
    with tempfile.TemporaryDirectory() as folder:
        recipient = f"{folder}/recipient"
        with open(recipient, "w", encoding="ascii") as file:
            file.write(result["pem"])
        if result["kind"] == "x509":
            command = ["openssl", "cms", "-encrypt", "-aes256", "-in", message, "-out", f"{stem}.p7m", recipient]
        else:
            command = ["gpg", "--homedir", folder, "--batch", "--quiet", "--no-autostart", "--yes", "--armor",
                       "--recipient-file", recipient, "--output", f"{stem}.asc", "--encrypt", message]
        subprocess.run(command, check=True)


def deliver(message, answer):
    """Returns what to do with the mail for one recipient."""
    if answer["status"] == "accepted":
        encrypt(message, next(result for result in answer["results"] if result["accepted"]), f"{message}.{answer['id']}")
        return "send encrypted"
    if answer["status"] == "not-found":
        return "no key: follow your policy for unencrypted mail"
    if answer["retry"]:
        return "defer: try again later"
    # Something is published, or may be. Sending in clear text now would let an attacker turn encryption off.
    reasons = sorted({result["reason_code"] for result in answer["results"]})
    return "bounce: " + (answer["error_code"] or ", ".join(reasons) or "refused")


def main(arguments):
    split = arguments.index("--") if "--" in arguments else len(arguments)
    if split < 2:
        sys.exit(__doc__)
    directory = Directory(arguments[split + 1:])
    for number, address in enumerate(arguments[1:split], 1):
        print(f"{address}: {deliver(arguments[0], directory.ask(address, number))}")
    directory.process.communicate()


if __name__ == "__main__":
    main(sys.argv[1:])

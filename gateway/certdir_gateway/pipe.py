"""Delivers one mail from the standard input, for Postfix's pipe(8). samples/postfix_filter.py has this command line."""
import argparse
import os
import pathlib
import re
import stringprep
import sys
import unicodedata

import certdir

from .delivery import Gateway
from .mail import is_utf8
from .outcome import log
from .reinjection import Envelope
from .settings import parse_options, read_settings


def comparable(domain: str) -> str:
    """Returns one text for all the spellings that IDNA maps to a domain: A-labels, wide letters, soft hyphens and so on."""
    labels = unicodedata.normalize("NFKC", domain).lower().replace("\u3002", ".").strip(".").split(".")
    text = ".".join(label[4:].encode().decode("punycode", "ignore") if label.startswith("xn--") else label for label in labels)
    visible = "".join(c for c in text.casefold() if unicodedata.category(c) != "Cf" and not stringprep.in_table_b1(c))
    return unicodedata.normalize("NFKC", visible)


def is_listed(address: str, path: pathlib.Path) -> bool:
    """The file has one domain on each line, which stands for its subdomains too. "#" starts a comment."""
    words = [word for line in path.read_text("utf-8-sig").splitlines() for word in line.split("#")[0].split()]
    for word in words:
        if not re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*", re.sub(r"[^\0-\x7f]", "x", comparable(word.lstrip("*@")))):
            raise certdir.BadInput(f"{path} has {word!r}, which is not a domain; write one domain on each line")
    domain = "." + comparable(address.rpartition("@")[2])
    return any(domain.endswith("." + comparable(word.lstrip("*@"))) for word in words)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Encrypts one mail for Postfix. See certdir-gateway(1).")
    parser.add_argument("--sender", required=True, help="the envelope's sender, which may be empty")
    parser.add_argument("--recipient", required=True, action="append")
    parser.add_argument("--must-encrypt", type=pathlib.Path, metavar="FILE", help="the domains that never get clear text")
    parser.add_argument("--port", type=int, help="where Postfix takes the mail back, on 127.0.0.1 (default: 10026)")
    parser.add_argument("options", nargs="*", metavar="-- GATEWAY-OPTION")
    given = parser.parse_args()
    if len(given.recipient) != 1:
        raise certdir.BadInput("the filter takes one recipient; set certdir_destination_recipient_limit = 1")
    return given


def main() -> int:
    """Returns the exit code that pipe(8) expects. The caller must defer the mail if this raises."""
    given = parse_arguments()
    recipient, options = given.recipient[0], parse_options(given.options)
    if given.port is not None:
        options["reinject"] = [f"127.0.0.1:{given.port}"]
    must_encrypt = given.must_encrypt is not None and is_listed(recipient, given.must_encrypt)
    gateway, raw = Gateway(read_settings(options)), sys.stdin.buffer.read()
    # A pipe has no envelope that could ask for SMTPUTF8, so the header has to show the need for it.
    header = re.split(rb"\n\r?\n", raw[:2 ** 17], maxsplit=1)[0]
    outcome = gateway.deliver(Envelope(given.sender, recipient, not header.isascii() and is_utf8(header)), raw, must_encrypt)
    gateway.close()
    # Postfix logs the output, and takes the status code from its start. It would quote the log's line in a bounce.
    if outcome.is_sent():
        log(outcome.line())
        return os.EX_OK
    print(outcome.status())
    return os.EX_UNAVAILABLE if outcome.decision.action == "bounce" else os.EX_TEMPFAIL

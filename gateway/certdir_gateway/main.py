"""Implements the command line of certdir-gateway."""
import asyncio
import logging
import sys

import certdir

from .delivery import Gateway
from .outcome import log, log_line
from .reinjection import Envelope
from .settings import Options, parse_options, read_settings, take

BAD_INPUT, REFUSED, FAILED = 2, 3, 5
HELP = """\
Usage: certdir-gateway --listen ADDRESS [OPTION...]
       certdir-gateway --check ADDRESS [OPTION...]

Encrypts Postfix's outgoing mail to the certificates and keys that DNS has.

Examples:
  certdir-gateway --listen unix:/var/spool/postfix/certdir/lmtp \\
      --config /etc/certdir/gateway.conf
  certdir-gateway --config /etc/certdir/gateway.conf --check alice@example.org

Options:
  --listen ADDRESS          take mail by LMTP at unix:PATH or 127.0.0.1:PORT
  --reinject HOST:PORT      hand mail back there (default: 127.0.0.1:10026)
  --encrypt required|if-possible|never
                            for domains without a rule (default: if-possible)
  --subject-trigger TEXT    a subject with this text forbids clear text
  --size-limit BYTES        refuse larger mail (default: 64M)
  --check ADDRESS           say what would happen to a mail for this address
  --config FILE             take options from this file

It also takes the options of certdir lookup that say what to trust and where to
ask, such as --ca, --domains and --state. See certdir-gateway(1).
"""


class LibraryMessages(logging.Handler):
    """Writes the library's warnings, and with --verbose its requests, in the form of the gateway's own lines."""

    def emit(self, record: logging.LogRecord) -> None:
        log(log_line({"warning" if record.levelno >= logging.WARNING else "trace": record.getMessage()}))


def check(address: str, options: Options) -> int:
    """Takes a small mail all the way, except that nothing is sent."""
    gateway = Gateway(read_settings(options), send=lambda *_: "")
    outcome = gateway.deliver(Envelope("", address), b"Subject: check\r\n\r\ncheck\r\n")
    gateway.close()
    decision = outcome.decision
    summary = {"encrypt": "would be encrypted", "clear": "would be sent in clear text", "defer": "would be deferred",
               "bounce": f"would bounce: {decision.explanation}"}
    print(f"A mail for this address {summary[decision.action]}.\n{outcome.line()}")
    return 0 if outcome.is_sent() else REFUSED if decision.action == "bounce" else FAILED


def serve(options: Options) -> int:
    try:
        from .lmtp import Server
    except ImportError as missing:
        raise certdir.Error(f"{missing}; install the python3-aiosmtpd package") from missing
    server = Server(lambda: Gateway(read_settings(options)))
    asyncio.run(server.run())
    server.threads.shutdown()
    return 0


def main() -> int:
    words = sys.argv[1:]
    if not words or "-h" in words or "--help" in words:
        print(HELP, end="", file=sys.stdout if words else sys.stderr)
        return 0 if words else BAD_INPUT
    logger = logging.getLogger("certdir")
    logger.addHandler(LibraryMessages())
    logger.setLevel(logging.DEBUG)
    try:
        if words == ["--version"]:
            print("certdir-gateway", certdir.version())
            return 0
        options = parse_options(words)
        address = take(options, "check")
        return serve(options) if address is None else check(address, options)
    except (certdir.Error, OSError) as error:
        log(f"certdir-gateway: error: {error}")
        return BAD_INPUT if isinstance(error, certdir.BadInput) else FAILED

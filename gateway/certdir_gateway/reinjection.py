"""Hands a mail back to Postfix by SMTP."""
import contextlib
import re
import smtplib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Envelope:
    sender: str
    """It is empty for a bounce."""
    recipient: str
    needs_smtputf8: bool = False


class Rejected(Exception):
    """Postfix will never take this mail, as when encryption has made it too large."""


def expect(server: smtplib.SMTP, command: bytes, wanted: int, is_about_content: bool = False) -> str:
    """smtplib's own commands would parse and rewrite the addresses, and copy the mail several times."""
    server.send(command + b"\r\n")
    code, text = server.getreply()
    reply = f"{code} {text.decode(errors='replace')}"
    # Any other refusal comes from the set-up of that server, which the administrator can mend. So does 5.3.5 (RFC 3463).
    if code == 552 or (is_about_content and code >= 500 and not text.startswith(b"5.3.5")):
        raise Rejected(reply)
    if code // 100 != wanted // 100:
        raise smtplib.SMTPException(f"Postfix did not take the mail back: {reply}")
    return reply


def reinject(address: tuple[str, int], envelope: Envelope, pieces: Iterable[bytes], is_ascii: bool) -> str:
    """Each of `pieces` but the last ends with a line. Returns the new queue ID, or an empty string if Postfix names none."""
    if re.search(r"[\r\n\0]", envelope.sender + envelope.recipient):
        raise Rejected("an address has a control character")
    with contextlib.closing(smtplib.SMTP(*address, "localhost", timeout=300)) as server:
        server.ehlo_or_helo_if_needed()
        parameters = " BODY=8BITMIME" * (not is_ascii and bool(server.does_esmtp)) + " SMTPUTF8" * envelope.needs_smtputf8
        expect(server, f"MAIL FROM:<{envelope.sender}>{parameters}".encode(errors="surrogateescape"), 250)
        expect(server, f"RCPT TO:<{envelope.recipient}>".encode(errors="surrogateescape"), 250)
        expect(server, b"DATA", 354)
        # Small pieces go out together with the final dot, or each would wait for TCP's delayed acknowledgement.
        unsent = b""
        for piece in pieces:
            if len(unsent) > 2 ** 16 and piece:
                server.send(unsent)
                unsent = b""
            unsent += b"." * piece.startswith(b".") + piece.replace(b"\n.", b"\n..")
        reply = expect(server, unsent + (b"." if unsent.endswith(b"\r\n") else b"\r\n."), 250, is_about_content=True)
        with contextlib.suppress(OSError):  # the mail has been taken, and a failure now would send it twice
            server.quit()
    queued = re.search(r"queued as (\w+)", reply)
    return queued[1] if queued else ""

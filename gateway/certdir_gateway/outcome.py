"""Says what became of a mail: as a line of the log, and as a reply to Postfix."""
import re
import sys
import urllib.parse
from dataclasses import dataclass

import certdir

from .decision import Decision
from .reinjection import Envelope

STATUS_CODES = {"bad-address": "5.1.3", "too-large": "5.3.4", "rejected": "5.3.0", "binary": "5.6.0", "own-fault": "4.3.5"}


def log_value(text: str) -> str:
    """No value has an equals sign, a quote or a line end, so nobody's text can pass for a field or a line."""
    escaped = "".join(c if c.isprintable() and c not in '="\'%\\' else urllib.parse.quote(c, "", errors="backslashreplace")
                      for c in text[:1000])
    return f'"{escaped}"' if " " in escaped else escaped


def log_line(fields: dict[str, str]) -> str:
    return " ".join(f"{key}={log_value(value)}" for key, value in fields.items() if value)


def log(line: str) -> None:
    """A log that cannot be written must not make Postfix send the mail again."""
    try:
        sys.stderr.write(line + "\n")
        sys.stderr.flush()
    except OSError:
        pass


@dataclass
class Outcome:
    envelope: Envelope
    decision: Decision
    rule: certdir.Rule | None = None
    report: certdir.Report | None = None
    key: certdir.Accepted | None = None
    queue_id: str = ""

    def is_sent(self) -> bool:
        return self.decision.action not in ("defer", "bounce")

    def line(self) -> str:
        change = self.report.json.get("change", {}) if self.report is not None else {}
        return log_line({
            "action": self.decision.action,
            "reason": self.decision.reason,
            "to": self.envelope.recipient,
            "from": self.envelope.sender or "<>",
            "rule": (self.rule.section or "global") if self.rule else "",
            "format": {"x509": "smime", "openpgp": "openpgp"}[self.key.kind] if self.key else "",
            "fingerprint": self.key.fingerprint if self.key else "",
            "keys_added": ",".join(change.get("added", [])),
            "keys_removed": ",".join(change.get("removed", [])),
            "queue_id": self.queue_id,
            "detail": self.decision.detail})

    def status(self) -> str:
        """Returns an enhanced status code (RFC 3463) and its text, on one line of ASCII."""
        action, reason = self.decision.action, self.decision.reason
        if self.is_sent():
            return f"2.0.0 action={action} queued as {self.queue_id or 'unknown'}"
        code = STATUS_CODES.get(reason, "4.7.5" if action == "defer" else "5.7.5")
        # The details of a bounce could tell a stranger about our partners and files.
        detail = self.decision.detail if action == "defer" or reason in ("revoked", "rejected") else ""
        return re.sub(r"[^ -~]", "?", f"{code} {self.decision.explanation}" + (f" ({detail})" if detail else ""))[:480]

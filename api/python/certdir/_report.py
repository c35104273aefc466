"""Defines the outcome of a lookup."""
import base64
import functools
import json
from dataclasses import dataclass
from typing import Any, Literal

Status = Literal["accepted", "not-found", "refused", "bogus", "error"]
Kind = Literal["x509", "openpgp", "crl"]


@dataclass(frozen=True)
class Accepted:
    """A certificate, an OpenPGP key or a CRL that has passed every check."""

    kind: Kind
    subject: str
    fingerprint: str
    pem: str
    """PEM, or for a key OpenPGP's ASCII armor."""
    chain: tuple[str, ...]
    """The PEM of each issuer, from the nearest up."""
    warnings: tuple[str, ...]

    @property
    def der(self) -> bytes:
        """DER, or for a key its binary packets."""
        # In armor, the line that starts with "=" is a checksum.
        return base64.b64decode("".join(line for line in self.pem.splitlines() if not line.startswith(("-", "="))))


@dataclass(frozen=True)
class Reason:
    """Why an object was refused, or why the whole lookup failed."""

    code: str
    """A reason_code or an error_code of certdir-lookup(1)."""
    text: str
    fingerprint: str | None = None


@dataclass(frozen=True)
class Rule:
    """What applies to an identity, under the option domains or else globally."""

    section: str | None
    encrypt: Literal["required", "if-possible", "never"]
    dnssec: Literal["off", "try", "require"]
    timeout: float


class Report:
    """All that was learnt about one identity. It is made from a line of certdir's JSON, and never changes."""

    def __init__(self, line: str | bytes) -> None:
        self.json: dict[str, Any] = json.loads(line)
        self.identity: str = self.json["identity"]
        self.status: Status = self.json["status"]
        self.retry: bool = self.json["retry"]
        self.rule: str | None = self.json.get("rule")

    @functools.cached_property
    def accepted(self) -> tuple[Accepted, ...]:
        """The accepted objects. Certificates come before keys, and the best of each kind first."""
        return tuple(
            Accepted(one["kind"], one["subject"], one["fingerprint"], one["pem"],
                     tuple(link["pem"] for link in one["chain"]), tuple(one["warnings"]))
            for one in self.json["results"] if one["accepted"])

    @functools.cached_property
    def reasons(self) -> tuple[Reason, ...]:
        """The error of the whole lookup, if there is one, and then the reason for each refused object."""
        whole = [Reason(self.json["error_code"], self.json["error"] or "")] if self.json["error_code"] else []
        refused = [Reason(one["reason_code"], one["reason"], one["fingerprint"])
                   for one in self.json["results"] if not one["accepted"]]
        return (*whole, *refused)

    def __bool__(self) -> bool:
        """A report is true only if something was accepted, so that `if client.verify(...)` is safe."""
        return self.status == "accepted"

    def __repr__(self) -> str:
        return f"<certdir.Report {self.identity!r}: {self.status}>"

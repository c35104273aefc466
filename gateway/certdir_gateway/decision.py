"""Decides what happens to a mail for one recipient. It does no I/O.

Whatever can heal defers. Only a lasting fact about the recipient bounces. Clear text goes only to a recipient who has
nothing to encrypt to, since otherwise an attacker could turn encryption off by spoiling what is published.
"""
from dataclasses import dataclass
from typing import Any, Literal

import certdir

from .mail import Mail

Action = Literal["encrypt", "clear", "pass", "defer", "bounce"]

# What the sender is told of each reason_code that lasts. The first one that applies is given.
LASTING_REASONS = {
    "revoked": "has been revoked",
    "expired": "has expired",
    "untrusted": "does not come from an issuer that we trust",
    "dnssec-required": "is not protected by DNSSEC, which we require",
    "revocation-unknown": "cannot be checked for revocation, which we require",
    "wrong-purpose": "cannot be used for encryption",
    "wrong-name": "is for someone else",
    "unsupported": "uses an algorithm that we cannot use",
}


@dataclass(frozen=True)
class Decision:
    action: Action
    reason: str
    """One word for the log."""
    explanation: str = ""
    """For the sender. It is set if the mail is not sent."""
    detail: str = ""
    """For the administrator."""
    candidates: tuple[certdir.Accepted, ...] = ()
    """What to encrypt to, in the order in which to try it."""


def defer(reason: str, detail: str) -> Decision:
    return Decision("defer", reason, "the mail cannot be encrypted now, and will be tried again", detail)


def refuse_certificate(reason: str, detail: str) -> Decision:
    fault = LASTING_REASONS.get(reason, "is damaged or cannot be used")
    return Decision("bounce", reason, f"the mail cannot be encrypted, since the recipient's certificate or key {fault}. "
                    "Ask the recipient to publish a new one", detail)


def has_nothing_for_encryption(report: certdir.Report) -> bool:
    """A note may be about a record that could not be read, and that may be the one for encryption."""
    results = report.json["results"]
    has_only_signing_keys = bool(results) and all(result["only_signs"] for result in results) and not report.json["notes"]
    return report.status == "not-found" or (report.status == "refused" and has_only_signing_keys)


def may_heal(result: dict[str, Any]) -> bool:
    statuses = [link["status"] for link in result["revocation_evidence"]]
    return (result["reason_code"] in ("not-yet-valid", "unavailable", "bogus")
            or result["detail_code"] in ("no-current-status", "issuer-not-yet-valid", "issuer-expired")
            or ("on-hold" in statuses and "revoked" not in statuses))


def results_for_encryption(report: certdir.Report) -> list[dict[str, Any]]:
    results: list[dict[str, Any]] = report.json["results"]
    return [result for result in results if not result["only_signs"]] or results


def defer_if_any_may_heal(report: certdir.Report, detail: str) -> Decision | None:
    healing = next(filter(may_heal, results_for_encryption(report)), None)
    if healing is None:
        return None
    return defer("on-hold" if healing["reason_code"] == "revoked" else healing["reason_code"], detail)


def decide_without_key(rule: certdir.Rule, reason: str) -> Decision:
    if rule.encrypt == "required":
        return Decision("bounce", reason, "this mail must be encrypted, and the recipient has published no certificate or key "
                        "for that. Ask the recipient to publish one")
    return Decision("clear", reason)


def decide_on_refusal(report: certdir.Report) -> Decision:
    detail = "; ".join(reason.text for reason in report.reasons if reason.text) or "; ".join(report.json["notes"])
    if report.status != "refused" or report.json["error_code"] == "disappeared":
        return defer(report.json["error_code"], detail)
    if deferral := defer_if_any_may_heal(report, detail):
        return deferral
    results = results_for_encryption(report)
    if not results and report.json["error_code"]:
        return Decision("bounce", "refused", "the mail cannot be sent, since the recipient's domain does not meet our rules "
                        "for finding certificates, such as DNSSEC", detail)
    codes = {"expired" if result["detail_code"] == "expired-subkey" else result["reason_code"] for result in results}
    return refuse_certificate(next((code for code in LASTING_REASONS if code in codes), "invalid"), detail)


def decide(report: certdir.Report, rule: certdir.Rule, mail: Mail) -> Decision:
    if report.status == "accepted":
        # A mail program shows a signature only inside encryption of the same format.
        signed_in = mail.signature_kind() if len({one.kind for one in report.accepted}) > 1 else None
        return Decision("encrypt", "accepted", candidates=tuple(sorted(report.accepted, key=lambda one: one.kind != signed_in)))
    if has_nothing_for_encryption(report):
        return decide_without_key(rule, "not-found" if report.status == "not-found" else "only-signs")
    return decide_on_refusal(report)

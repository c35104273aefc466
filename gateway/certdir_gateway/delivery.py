"""Takes one mail for one recipient through its rule, its lookup, its encryption and its way back to Postfix."""
import collections
import contextlib
import dataclasses
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator

import certdir

from .decision import (Decision, decide, decide_without_key, defer, defer_if_any_may_heal, has_nothing_for_encryption,
                       refuse_certificate)
from .encryption import EncryptionFailed, encrypted_mail, write_ciphertext
from .mail import AmbiguousLineEnds, Mail
from .outcome import Outcome
from .reinjection import Envelope, Rejected, reinject
from .settings import Settings

Send = Callable[[tuple[str, int], Envelope, Iterable[bytes], bool], str]

LOOKUPS_FOR_ONE_PARTNER = 20
SECONDS_OF_PATIENCE = 2


class PartnerIsSlow(Exception):
    """So many lookups for this partner hang that further mail has to wait in Postfix's queue."""


class PartnerLimit:
    """Each mail that waits here holds one of Postfix's delivery processes, so one partner must not hold them all."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._starts: dict[str, list[float]] = collections.defaultdict(list)

    @contextlib.contextmanager
    def turn(self, partner: str) -> Iterator[None]:
        with self._changed:
            while len(starts := self._starts[partner]) >= LOOKUPS_FOR_ONE_PARTNER:
                # The partner counts as slow once even the newest of its lookups has taken too long.
                if (patience := starts[-1] + SECONDS_OF_PATIENCE - time.monotonic()) <= 0:
                    raise PartnerIsSlow(f"{len(starts)} lookups for {partner} have not been answered yet")
                self._changed.wait(patience)
            starts.append(start := time.monotonic())
        try:
            yield
        finally:
            with self._changed:
                starts.remove(start)
                if not starts:
                    del self._starts[partner]
                self._changed.notify_all()


def routed_addresses(address: str) -> list[str]:
    """Returns the addresses to which the next server might pass user%domain@, domain!user@ or "user@domain"@ on."""
    local = re.sub(r'["\\]', "", address.rpartition("@")[0])
    *route, mailbox = local.split("!")
    user, *domains = re.split("[%@]", mailbox)
    # A user whose name is not valid without its quotes must still meet the domain's rule, and a tag is no part of a domain.
    return [f"{name}@{domain.partition('+')[0]}" for domain in route + domains for name in (user, "postmaster")]


class Gateway:
    """Threads may share it."""

    def __init__(self, settings: Settings, send: Send = reinject) -> None:
        self.settings, self._send = settings, send
        self._client = certdir.Client(**settings.client_options)
        self._limit = PartnerLimit()

    def close(self) -> None:
        self._client.close()

    def deliver(self, envelope: Envelope, raw: bytes, must_encrypt: bool = False) -> Outcome:
        """It returns only after Postfix has taken the mail back, or when that will not happen. It raises nothing."""
        outcome = Outcome(envelope, defer("own-fault", ""))
        try:
            mail = Mail(raw)
            if not (envelope.sender + envelope.recipient).isascii() or mail.has_international_address():
                outcome.envelope = dataclasses.replace(envelope, needs_smtputf8=True)
            outcome.decision = self._decide(mail, must_encrypt, outcome)
            if outcome.decision.action == "encrypt":
                self._send_encrypted(mail, outcome)
            elif outcome.is_sent():
                outcome.queue_id = self._send(self.settings.reinject, outcome.envelope, mail.unchanged(), mail.is_ascii)
        except AmbiguousLineEnds:
            outcome.decision = Decision("bounce", "binary", "the line ends of a binary part cannot be told from its data; "
                                        "send it in base64")
        except Rejected as rejection:
            outcome.decision = Decision("bounce", "rejected", "the mail server did not take the mail back", str(rejection))
        except PartnerIsSlow as slowness:
            outcome.decision = defer("slow-partner", str(slowness))
        except Exception as error:
            outcome.decision = defer("own-fault", f"{type(error).__name__}: {error}")
        return outcome

    def _rule_of(self, address: str) -> certdir.Rule | None:
        """Returns None if nothing can be published for the address, as for one with an address literal."""
        try:
            return self._client.rule(f"<{address}>") if "@" in address else None
        except certdir.BadInput:
            return None

    def _decide(self, mail: Mail, must_encrypt: bool, outcome: Outcome) -> Decision:
        address, trigger = outcome.envelope.recipient, self.settings.subject_trigger
        own_rule = self._rule_of(address)
        rule = outcome.rule = own_rule or self._client.rule()
        if mail.is_encrypted():
            return Decision("pass", "already-encrypted")
        onward_rules = [self._rule_of(onward) for onward in routed_addresses(address)]
        must_encrypt = must_encrypt or bool(trigger and mail.subject_has(trigger)) or any(
            onward is not None and onward.encrypt == "required" for onward in onward_rules)
        if rule.encrypt == "never" and must_encrypt:
            return Decision("bounce", "never", "this mail must be encrypted, and the recipient cannot take encrypted mail")
        if rule.encrypt == "never":
            return Decision("clear", "never")
        if must_encrypt:
            rule = dataclasses.replace(rule, encrypt="required")
        if own_rule is not None:
            with self._limit.turn(rule.section or address.rpartition("@")[2].lower()):
                outcome.report = self._look_up(address)
            return decide(outcome.report, rule, mail)
        if not re.fullmatch(r".+@\[[^][]+\]", address):
            return Decision("bounce", "bad-address", "the recipient's address is not valid; check its spelling")
        # Under dnssec = require, clear text needs a signed proof that nothing is published.
        return decide_without_key(dataclasses.replace(rule, encrypt="required") if rule.dnssec == "require" else rule,
                                  "address-literal")

    def _look_up(self, address: str) -> certdir.Report:
        """Tries alice@ for alice+tag@, but only if the tagged address has nothing to encrypt to."""
        # Without the brackets, an address such as cn=alice@example.org would be read as a DN.
        report = self._client.lookup(f"<{address}>")
        local, _, domain = address.rpartition("@")
        quote = '"' if local.startswith('"') else ""
        if has_nothing_for_encryption(report) and (plus := local.find("+", len(quote) + 1)) > 0:
            return self._client.lookup(f"<{local[:plus]}{quote}@{domain}>")
        return report

    def _send_encrypted(self, mail: Mail, outcome: Outcome) -> None:
        failures: list[EncryptionFailed] = []
        for candidate in outcome.decision.candidates:
            with tempfile.TemporaryFile() as ciphertext:
                try:
                    write_ciphertext([mail.inner_header(), mail.body], candidate, ciphertext)
                except EncryptionFailed as failure:
                    failures.append(failure)
                    continue
                outcome.key, header = candidate, mail.outer_header()
                outcome.queue_id = self._send(self.settings.reinject, outcome.envelope,
                                              encrypted_mail(header, candidate.kind, ciphertext), header.isascii())
                return
        detail = "; ".join(map(str, failures))
        if not all(failure.is_lasting() for failure in failures):
            outcome.decision = defer("own-fault", detail)
        else:
            assert outcome.report is not None
            outcome.decision = defer_if_any_may_heal(outcome.report, detail) or refuse_certificate("unsupported", detail)

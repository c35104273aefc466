"""Takes mail from Postfix by LMTP (RFC 2033). It has no queue, so Postfix keeps each mail until it has been handed back."""
import asyncio
import contextlib
import ipaddress
import os
import re
import signal
import socket
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import certdir
from aiosmtpd.lmtp import LMTP

from .decision import Decision
from .delivery import Gateway
from .outcome import Outcome, log, log_line
from .reinjection import Envelope
from .settings import parse_endpoint

MAILS_IN_FLIGHT = 512
SECONDS_TO_FINISH = 80
PATH = re.compile(r'\s*<((?:"(?:[^"\\]|\\.)*"|[^">])*)>(.*)')
TOO_LARGE = Decision("bounce", "too-large", "the mail is larger than the encryption gateway's limit")


class Session(LMTP):
    """aiosmtpd's own reading of addresses and data would bounce mail that Postfix has accepted."""

    line_length_limit = 2 ** 20
    command_size_limit = 4096

    def __init__(self, server: "Server") -> None:
        super().__init__(server, enable_SMTPUTF8=True, data_size_limit=server.gateway.settings.size_limit, hostname="localhost",
                         ident="certdir-gateway", timeout=3600, loop=asyncio.get_running_loop())
        self.server = server
        server.sessions.add(self)

    def has_mail_in_flight(self) -> bool:
        return self.transport is not None and self.envelope is not None and bool(self.envelope.mail_from)

    def _getaddr(self, arg: str) -> tuple[str | None, str | None]:
        """Returns the address exactly as Postfix has written it."""
        path = PATH.fullmatch(arg)
        return (path[1] or "<>", path[2]) if path else (None, None)

    async def _read_mail(self) -> bytes | None:
        """Returns None if the mail is over the limit. Reading it line by line would take twice the memory."""
        data, last_bytes, size = bytearray(), b"\r\n", 0
        limit = self.server.gateway.settings.size_limit
        while not last_bytes.endswith(b"\r\n.\r\n"):
            try:
                piece = await self._reader.readuntil(b".\r\n")
            except asyncio.LimitOverrunError as overrun:
                piece = await self._reader.readexactly(overrun.consumed)
            unstuffed = (last_bytes[-2:] + piece).replace(b"\r\n.", b"\r\n")[2:]
            last_bytes, size = (last_bytes + piece[-5:])[-5:], size + len(unstuffed)
            if size <= limit + 2:
                data += unstuffed
        return bytes(memoryview(data)[:-2]) if size <= limit + 2 else None

    async def smtp_DATA(self, arg: str) -> None:
        given = self.envelope
        if given is None or not given.rcpt_tos:
            await self.push("503 5.5.1 a recipient has to come first")
            return
        envelope = Envelope("" if given.mail_from == "<>" else str(given.mail_from), given.rcpt_tos[0], given.smtp_utf8)
        await self.push("354 End data with <CR><LF>.<CR><LF>")
        try:
            outcome = await self.loop.run_in_executor(self.server.threads, self.server.deliver, envelope, await self._read_mail())
            code = 250 if outcome.is_sent() else 451 if outcome.decision.action == "defer" else 554
            await self.push(f"{552 if outcome.decision is TOO_LARGE else code} {outcome.status()}")
        finally:
            self.envelope = self._create_envelope()


class Server:
    """The methods whose names start with handle_ are aiosmtpd's hooks."""

    def __init__(self, open_gateway: Callable[[], Gateway]) -> None:
        self._open_gateway = open_gateway
        self.gateway = open_gateway()
        self.sessions: weakref.WeakSet[Session] = weakref.WeakSet()
        self.threads = ThreadPoolExecutor(MAILS_IN_FLIGHT, "mail")
        self._stop = asyncio.Event()

    def deliver(self, envelope: Envelope, raw: bytes | None) -> Outcome:
        outcome = Outcome(envelope, TOO_LARGE) if raw is None else self.gateway.deliver(envelope, raw)
        log(outcome.line())
        return outcome

    async def handle_MAIL(self, _server: Session, _session: object, envelope: Any, address: str, _options: object) -> str:
        if self._stop.is_set():
            return "421 4.3.2 the gateway is shutting down"
        envelope.mail_from = address
        return "250 2.1.0 Ok"

    async def handle_RCPT(self, _server: Session, _session: object, envelope: Any, address: str, _options: object) -> str:
        if envelope.rcpt_tos:
            return "452 4.5.3 the gateway takes one recipient at a time; set certdir_destination_recipient_limit = 1"
        envelope.rcpt_tos.append(address)
        return "250 2.1.5 Ok"

    async def handle_exception(self, error: Exception) -> str:
        log(log_line({"error": repr(error)}))
        return "451 4.3.5 the encryption gateway has failed; its log says why"

    def _reload(self) -> None:
        """Mail in flight keeps the old client, which closes with its last user."""
        try:
            self.gateway = self._open_gateway()
            log(log_line({"event": "reloaded"}))
        except certdir.Error as error:
            log(log_line({"error": f"{error}. The old settings stay in use"}))

    async def _listen(self, address: str) -> asyncio.AbstractServer:
        loop = asyncio.get_running_loop()
        if address.startswith("unix:"):
            path = address.removeprefix("unix:")
            with socket.socket(socket.AF_UNIX) as probe:  # asyncio would take the path away from a running gateway
                if probe.connect_ex(path) == 0:
                    raise OSError(f"another program listens on {path}")
            listener = await loop.create_unix_server(lambda: Session(self), path, backlog=MAILS_IN_FLIGHT)
            os.chmod(path, 0o666)  # as with Postfix's own sockets, the folder says who may connect
            return listener
        host, port = parse_endpoint("listen", address)
        host = "127.0.0.1" if host == "localhost" else host
        with contextlib.suppress(ValueError):
            if ipaddress.ip_address(host).is_loopback:
                return await loop.create_server(lambda: Session(self), host, port, backlog=MAILS_IN_FLIGHT)
        raise certdir.BadInput(f"--listen: {host} is no loopback address, and the gateway has no login; give 127.0.0.1:PORT "
                               "or unix:PATH")

    async def run(self) -> None:
        address, loop = self.gateway.settings.listen, asyncio.get_running_loop()
        if address is None:
            raise certdir.BadInput("--listen is needed: unix:PATH or 127.0.0.1:PORT")
        loop.add_signal_handler(signal.SIGHUP, self._reload)
        for number in signal.SIGTERM, signal.SIGINT:
            loop.add_signal_handler(number, self._stop.set)
        listener = await self._listen(address)
        log(log_line({"event": "listening", "address": address}))
        tell_systemd_that_it_is_ready()
        await self._stop.wait()
        listener.close()
        end = loop.time() + SECONDS_TO_FINISH
        while any(session.has_mail_in_flight() for session in self.sessions) and loop.time() < end:
            await asyncio.sleep(0.05)


def tell_systemd_that_it_is_ready() -> None:
    """See sd_notify(3)."""
    if name := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, contextlib.suppress(OSError):
            manager.sendto(b"READY=1", re.sub("^@", "\0", name))

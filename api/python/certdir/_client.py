"""Wraps a client of libcertdir."""
import asyncio
import atexit
import json
import logging
import os
import threading
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ._library import LogFunction, library, take_text
from ._report import Report, Rule

Scalar = str | bytes | bool | int | float | os.PathLike[str]
OptionValue = Scalar | Sequence[Scalar] | None

BAD_INPUT = 2
LOOKUPS_IN_FLIGHT = 512
logger = logging.getLogger("certdir")


class Error(Exception):
    """The client could not be opened or used. A verdict is never an exception."""


class BadInput(Error, ValueError):
    """An option, an argument or a file is wrong."""


def last_error() -> Error:
    message = library().certdir_last_error().decode(errors="replace")
    return BadInput(message) if library().certdir_last_error_status() == BAD_INPUT else Error(message)


def version() -> str:
    return str(library().certdir_version().decode())


def c_string(value: Scalar) -> bytes:
    if isinstance(value, bool):
        return b"yes" if value else b"no"
    encoded = os.fsencode(value) if isinstance(value, (os.PathLike, bytes)) else str(value).encode(errors="surrogateescape")
    if b"\0" in encoded:
        raise BadInput(f"{value!r} has a null character")
    return encoded


def read_config(path: str | os.PathLike[str], section: str = "lookup") -> dict[str, list[str]]:
    """Returns the options that a config file gives a client, for a program that has defaults of its own."""
    if not (text := library().certdir_read_config(c_string(path), c_string(section))):
        raise last_error()
    return dict(json.loads(take_text(text))["options"] or {})


class Options:
    """An options object of the library. It is released with its last reference, so that threads can share it."""

    def __init__(self, options: Mapping[str, OptionValue]) -> None:
        self.pointer: int = library().certdir_options_new()
        if not self.pointer:
            raise last_error()
        weakref.finalize(self, library().certdir_options_free, self.pointer).atexit = False
        for name, value in options.items():
            if value is None:
                continue
            if isinstance(value, (list, tuple)) and not value:
                # Falling back on the default would trust the system's CAs where the caller meant none.
                raise BadInput(f"{name} is an empty list; give None for the default")
            for one in [value] if isinstance(value, (str, bytes)) or not isinstance(value, Sequence) else value:
                if library().certdir_options_add(self.pointer, c_string(name.replace("_", "-")), c_string(one)) != 0:
                    raise last_error()


# A call of the library with a client and a request.
Call = Callable[[int, int | None], Any]


def lookup_call(identity: str) -> Call:
    text = c_string(identity)
    return lambda client, request: library().certdir_lookup(client, text, request)


def verify_call(certificate: bytes | str, identity: str | None) -> Call:
    data = certificate.encode() if isinstance(certificate, str) else bytes(memoryview(certificate))
    text = None if identity is None else c_string(identity)
    return lambda client, request: library().certdir_verify(client, data, len(data), text, request)


def log_line(_user: int | None, is_warning: int, line: bytes) -> None:
    logger.log(logging.WARNING if is_warning else logging.DEBUG, "%s", line.decode(errors="replace"))


LOG_FUNCTION = LogFunction(log_line)


class Handle:
    """Counts the calls on a client of the library, so that it is closed only after the last of them."""

    def __init__(self, pointer: int) -> None:
        self.pointer, self.process = pointer, os.getpid()
        self.lock, self.calls, self.is_closed = threading.RLock(), 0, False
        open_handles.add(self)

    def locked(self) -> threading.RLock:
        """In a forked child another thread may have held the lock, and the library only reports the mistake."""
        return self.lock if os.getpid() == self.process else threading.RLock()

    def call(self, ask: Callable[[int], Any]) -> int:
        with self.locked():
            if self.is_closed:
                if python_is_exiting.is_set() and threading.current_thread().daemon:
                    # This ends the thread silently. Python aborts if a thread is printing a traceback as it exits.
                    raise SystemExit
                raise Error("the client is closed")
            self.calls += 1
        try:
            if result := ask(self.pointer):
                return int(result)
            raise last_error()
        finally:
            with self.locked():
                self.calls -= 1
                is_last = self.is_closed and self.calls == 0
            if is_last:
                self.release()

    def close(self) -> None:
        with self.locked():
            self.is_closed, is_idle = True, self.calls == 0 and not self.is_closed
        if is_idle:
            self.release()

    def release(self) -> None:
        library().certdir_close(self.pointer)
        open_handles.discard(self)


open_handles: set[Handle] = set()
python_is_exiting = threading.Event()


@atexit.register
def finish_calls() -> None:
    """Python ends a daemon thread at its next log line, and a thread that ends inside the library aborts the process."""
    python_is_exiting.set()
    for handle in list(open_handles):
        handle.close()
        while handle in open_handles and handle.process == os.getpid():
            time.sleep(0.01)


class Client:
    """Looks up and verifies certificates and keys, with the defaults and the verdicts of certdir-lookup(1).

    The keywords are that command's options, with underscores for hyphens. A switch takes True, and an option that may be
    repeated takes a list. Any number of threads may use one client at once. A forked child has to open its own.
    Warnings go to the logger "certdir".
    """

    def __init__(self, **options: OptionValue) -> None:
        settings = Options(options)
        library().certdir_options_set_log(settings.pointer, LOG_FUNCTION, None)
        pointer = library().certdir_open(settings.pointer)
        if not pointer:
            raise last_error()
        self._handle = Handle(pointer)
        self._close = weakref.finalize(self, self._handle.close)
        self._close.atexit = False  # finish_calls closes it then
        # asyncio's own executor has too few threads for work that mostly waits.
        self._executor = ThreadPoolExecutor(LOOKUPS_IN_FLIGHT, "certdir")
        self._timeout = self.rule().timeout

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the client's threads. Lookups that are running finish first, and close() does not wait for those."""
        self._close()
        if os.getpid() == self._handle.process:
            self._executor.shutdown(wait=self._handle.calls == 0)

    def rule(self, identity: str | None = None) -> Rule:
        """Returns what applies to an identity, or the global rule. It asks no server."""
        text = None if identity is None else c_string(identity)
        found = json.loads(take_text(self._handle.call(lambda client: library().certdir_rule(client, text))))
        return Rule(found["rule"], found["encrypt"], found["dnssec"], found["timeout_ms"] / 1000)

    def _ask(self, call: Call, request: Options | None) -> Report:
        report = self._handle.call(lambda client: call(client, request.pointer if request else None))
        try:
            return Report(library().certdir_report_json(report))
        finally:
            library().certdir_report_free(report)

    def _ask_now(self, call: Call, **request: OptionValue) -> Report:
        return self._ask(call, None if all(value is None for value in request.values()) else Options(request))

    async def _ask_in_thread(self, call: Call, timeout: float | None, **more: OptionValue) -> Report:
        request = Options({"timeout": timeout, **more})
        if os.getpid() != self._handle.process or self._handle.is_closed:
            return self._ask(call, request)  # it fails at once, and there are no threads to run it on
        library().certdir_request_start(request.pointer)
        queued = self._executor.submit(self._ask, call, request)
        outcome = asyncio.wrap_future(queued)
        try:
            await asyncio.wait([outcome], timeout=(timeout if isinstance(timeout, (int, float)) else self._timeout) + 0.01)
            # If its time has run out before it got a thread, the library returns its report at once.
            return self._ask(call, request) if queued.cancel() else await outcome
        except asyncio.CancelledError:
            outcome.cancel()
            library().certdir_request_cancel(request.pointer)
            raise

    def lookup(self, identity: str, *, kind: str | None = None, purpose: str | None = None, best: bool | None = None,
               timeout: float | None = None) -> Report:
        """Fetches and judges the objects of an address or another identity. The keywords override the client's options."""
        return self._ask_now(lookup_call(identity), kind=kind, purpose=purpose, best=best, timeout=timeout)

    def verify(self, certificate: bytes | str, identity: str | None = None, *, purpose: str | None = None,
               timeout: float | None = None) -> Report:
        """Judges a certificate in PEM or DER, which its issuers and CRLs may follow. It must name `identity`, if given."""
        return self._ask_now(verify_call(certificate, identity), purpose=purpose, timeout=timeout)

    async def lookup_async(self, identity: str, *, kind: str | None = None, purpose: str | None = None,
                           best: bool | None = None, timeout: float | None = None) -> Report:
        return await self._ask_in_thread(lookup_call(identity), timeout, kind=kind, purpose=purpose, best=best)

    async def verify_async(self, certificate: bytes | str, identity: str | None = None, *, purpose: str | None = None,
                           timeout: float | None = None) -> Report:
        return await self._ask_in_thread(verify_call(certificate, identity), timeout, purpose=purpose)

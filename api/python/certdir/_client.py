"""Wraps a client of libcertdir."""
import asyncio
import atexit
import contextlib
import functools
import logging
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from ._library import LogFunction, library
from ._report import Report

Scalar = str | bytes | bool | int | float | os.PathLike[str]
OptionValue = Scalar | Sequence[Scalar] | None

BAD_INPUT = 2
LOOKUPS_IN_FLIGHT = 160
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


@contextlib.contextmanager
def c_options(options: Mapping[str, OptionValue]) -> Iterator[int]:
    handle = library().certdir_options_new()
    if not handle:
        raise last_error()
    try:
        for name, value in options.items():
            if value is None:
                continue
            if isinstance(value, (list, tuple)) and not value:
                # Falling back on the default would trust the system's CAs where the caller meant none.
                raise BadInput(f"{name} is an empty list; give None for the default")
            for one in [value] if isinstance(value, (str, bytes)) or not isinstance(value, Sequence) else value:
                if library().certdir_options_add(handle, c_string(name.replace("_", "-")), c_string(one)) != 0:
                    raise last_error()
        yield handle
    finally:
        library().certdir_options_free(handle)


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

    def call(self, ask: Callable[[int], object]) -> Report:
        with self.locked():
            if self.is_closed:
                if python_is_exiting.is_set() and threading.current_thread().daemon:
                    # This ends the thread silently. Python aborts if a thread is printing a traceback as it exits.
                    raise SystemExit
                raise Error("the client is closed")
            self.calls += 1
        try:
            report = ask(self.pointer)
        finally:
            with self.locked():
                self.calls -= 1
                is_last = self.is_closed and self.calls == 0
            if is_last:
                self.release()
        if not report:
            raise last_error()
        try:
            return Report(library().certdir_report_json(report))
        finally:
            library().certdir_report_free(report)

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
        with c_options(options) as handle:
            library().certdir_options_set_log(handle, LOG_FUNCTION, None)
            pointer = library().certdir_open(handle)
            if not pointer:
                raise last_error()
        self._handle = Handle(pointer)
        self._close = weakref.finalize(self, self._handle.close)
        self._close.atexit = False  # finish_calls closes it then
        # asyncio's own executor has too few threads for work that mostly waits.
        self._executor = ThreadPoolExecutor(LOOKUPS_IN_FLIGHT, "certdir")

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Lookups that are running finish first, on their own threads."""
        self._close()

    def _ask(self, ask: Callable[[int, int | None], object], request: Mapping[str, OptionValue]) -> Report:
        if all(value is None for value in request.values()):
            return self._handle.call(lambda client: ask(client, None))
        with c_options(request) as options:
            return self._handle.call(lambda client: ask(client, options))

    def lookup(self, identity: str, *, kind: str | None = None, purpose: str | None = None, best: bool | None = None,
               timeout: float | None = None) -> Report:
        """Fetches and judges the objects of an address or another identity. The keywords override the client's options."""
        text = c_string(identity)
        return self._ask(lambda client, options: library().certdir_lookup(client, text, options),
                         {"kind": kind, "purpose": purpose, "best": best, "timeout": timeout})

    def verify(self, certificate: bytes | str, identity: str | None = None, *, purpose: str | None = None,
               timeout: float | None = None) -> Report:
        """Judges a certificate in PEM or DER, which its issuers and CRLs may follow. It must name `identity`, if given."""
        data = certificate.encode() if isinstance(certificate, str) else bytes(memoryview(certificate))
        text = None if identity is None else c_string(identity)
        return self._ask(lambda client, options: library().certdir_verify(client, data, len(data), text, options),
                         {"purpose": purpose, "timeout": timeout})

    async def _in_thread(self, work: Callable[[], Report]) -> Report:
        if os.getpid() != self._handle.process:
            return work()  # it fails at once, and the executor's threads did not survive the fork
        return await asyncio.get_running_loop().run_in_executor(self._executor, work)

    async def lookup_async(self, identity: str, *, kind: str | None = None, purpose: str | None = None,
                           best: bool | None = None, timeout: float | None = None) -> Report:
        return await self._in_thread(
            functools.partial(self.lookup, identity, kind=kind, purpose=purpose, best=best, timeout=timeout))

    async def verify_async(self, certificate: bytes | str, identity: str | None = None, *, purpose: str | None = None,
                           timeout: float | None = None) -> Report:
        return await self._in_thread(functools.partial(self.verify, certificate, identity, purpose=purpose, timeout=timeout))

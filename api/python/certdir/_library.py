"""Loads libcertdir, and declares its functions to ctypes."""
import ctypes
import functools
import os
import pathlib

SONAME = "libcertdir.so.1"
LogFunction = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p)


def library_path() -> str:
    """Prefers the library that was installed, or built, together with this module."""
    if chosen := os.environ.get("CERTDIR_LIBRARY"):
        return chosen
    # This is PREFIX/lib once the module is installed, and otherwise the root of the source tree.
    for root in pathlib.Path(__file__).resolve().parents[3:4]:
        for folder in (root, *root.glob("*-linux-*"), root.parent / "lib64", root / "build"):
            if (folder / SONAME).exists():
                return str(folder / SONAME)
    return SONAME


def take_text(pointer: int) -> bytes:
    """Returns a text that the library has allocated for its caller, and releases it."""
    text = ctypes.string_at(pointer)
    ctypes.CDLL(None).free(ctypes.c_void_p(pointer))
    return text


@functools.cache
def library() -> ctypes.CDLL:
    handle, text, number = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_int
    loaded = ctypes.CDLL(library_path())
    prototypes: dict[str, tuple[type | None, list[type]]] = {
        "version": (text, []),
        "last_error": (text, []),
        "last_error_status": (number, []),
        "options_new": (handle, []),
        "options_add": (number, [handle, text, text]),
        "options_set_log": (None, [handle, LogFunction, handle]),
        "options_free": (None, [handle]),
        "open": (handle, [handle]),
        "close": (None, [handle]),
        "read_config": (handle, [text, text]),
        "rule": (handle, [handle, text]),
        "request_start": (None, [handle]),
        "request_cancel": (None, [handle]),
        "lookup": (handle, [handle, text, handle]),
        "verify": (handle, [handle, text, ctypes.c_size_t, text, handle]),
        "report_json": (text, [handle]),
        "report_free": (None, [handle]),
    }
    for name, (result, parameters) in prototypes.items():
        function = getattr(loaded, "certdir_" + name)
        function.restype, function.argtypes = result, parameters
    return loaded

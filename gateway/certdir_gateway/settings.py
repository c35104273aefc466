"""Merges the gateway's defaults, its config file and its command line."""
import re
from dataclasses import dataclass

import certdir

Options = dict[str, list[str]]

# Without kind = any, --ca would leave keys out, and a recipient who has only a key would get clear text.
DEFAULTS: Options = {"kind": ["any"], "revocation": ["strict"], "reinject": ["127.0.0.1:10026"], "size-limit": ["64M"]}


@dataclass(frozen=True)
class Settings:
    listen: str | None
    reinject: tuple[str, int]
    subject_trigger: str | None
    size_limit: int
    client_options: Options


def parse_options(words: list[str]) -> Options:
    """The library knows the names of the options, so here any name is taken. One without a value is a switch."""
    given: Options = {}
    words = ["--verbose" if word == "-v" else word for word in words]
    while words:
        if not words[0].startswith("--"):
            raise certdir.BadInput(f"{words[0]!r} is not an option; see certdir-gateway --help")
        name, has_value, value = words.pop(0).removeprefix("--").partition("=")
        if not has_value:
            value = words.pop(0) if words and not words[0].startswith("--") else ""
        given.setdefault(name, []).append(value)
    return given


def parse_endpoint(option: str, text: str) -> tuple[str, int]:
    host, _, port = text.removeprefix("inet:").rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise certdir.BadInput(f"--{option}: {text!r} is not HOST:PORT, such as 127.0.0.1:10026")
    return host.strip("[]"), int(port)


def parse_size(text: str) -> int:
    size = re.fullmatch(r"([1-9][0-9]*) *([KMG]?)", text.upper())
    if not size:
        raise certdir.BadInput(f"--size-limit: {text!r} is not a size; write a number of bytes, or one such as 64M")
    return int(size[1]) << 10 * ["", "K", "M", "G"].index(size[2])


def take(options: Options, name: str) -> str | None:
    values = options.pop(name, [])
    if len(values) > 1 or values == [""]:
        raise certdir.BadInput(f"--{name} needs exactly one value")
    return values[0] if values else None


def read_settings(command_line: Options) -> Settings:
    given = dict(command_line)
    config = take(given, "config")
    options = {**DEFAULTS, **(certdir.read_config(config, "gateway") if config else {}), **given}
    if options["kind"][0].lower() == "crl":
        raise certdir.BadInput("--kind crl finds nothing to encrypt to; write x509, openpgp or any")
    # Whatever a shared config file says, the gateway needs every certificate and key that can encrypt.
    purpose = "smime-encrypt" if take(options, "purpose") == "smime-encrypt" else "encrypt"
    options.update(purpose=[purpose], best=["no"])
    return Settings(take(options, "listen"), parse_endpoint("reinject", take(options, "reinject") or ""),
                    take(options, "subject-trigger"), parse_size(take(options, "size-limit") or ""), options)

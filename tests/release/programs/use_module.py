"""Uses each public name of the Python module, and prints what it returns as JSON. It runs in a release's folder."""
import asyncio
import json
import pathlib

import certdir


def show(report: certdir.Report) -> None:
    accepted = [{"kind": one.kind, "subject": one.subject, "fingerprint": one.fingerprint, "pem": one.pem,
                 "chain": one.chain, "warnings": one.warnings, "der": one.der.hex()} for one in report.accepted]
    reasons = [{"code": one.code, "reason": one.text, "fingerprint": one.fingerprint} for one in report.reasons]
    print(json.dumps({"identity": report.identity, "status": report.status, "retry": report.retry, "true": bool(report),
                      "accepted": accepted, "reasons": reasons, "json": report.json}))


def open_client(archive: str) -> certdir.Client:
    return certdir.Client(**{"from": archive}, trust_anchor="example.org.ds", ca=["input/ca/root.pem"])


def main() -> None:
    with open_client("signed.archive") as client:
        show(client.lookup("alice@example.org", purpose="encrypt", best=True, timeout=30))
        show(client.lookup("carol@example.org", kind="openpgp"))
        show(client.lookup("nobody@example.org"))
        show(asyncio.run(client.lookup_async("bob@example.org", kind="x509", purpose="any", best=False, timeout=30)))
    client = open_client("chained.archive")
    show(client.verify(pathlib.Path("input/users/alice.pem").read_text(), "alice@example.org", purpose="sign", timeout=30))
    show(asyncio.run(client.verify_async(pathlib.Path("input/users/bob.pem").read_bytes(), purpose="any", timeout=30)))
    client.close()
    try:
        open_client("no-such-file")
    except certdir.BadInput as error:
        print(json.dumps({"is_error": isinstance(error, certdir.Error), "is_value_error": isinstance(error, ValueError)}))
    names = ("Accepted", "Kind", "OptionValue", "Reason", "Status")
    print(json.dumps({"has_version": bool(certdir.version()), **{name: hasattr(certdir, name) for name in names}}))


main()

"""Verified X.509 certificates and OpenPGP keys from DNS.

    with certdir.Client(ca="root.pem") as client:
        report = client.lookup("alice@example.org", purpose="encrypt")
    if report.status == "accepted":
        print(report.accepted[0].pem)
"""
from ._client import BadInput, Client, Error, OptionValue, read_config, version
from ._report import Accepted, Kind, Reason, Report, Rule, Status

__all__ = ["Accepted", "BadInput", "Client", "Error", "Kind", "OptionValue", "Reason", "Report", "Rule", "Status", "read_config",
           "version"]

#!/usr/bin/python3
"""Runs the code of certdir-gateway(1) on one mail, for a Postfix that starts a filter through pipe(8).

It starts Python for each recipient, so prefer the gateway itself. docs/mail-gateway.md has the lines for both.
"""
import os
import pathlib
import sys

# In the source tree, the package lies beside the samples.
if (beside := pathlib.Path(__file__).resolve().parent.parent / "gateway").joinpath("certdir_gateway").is_dir():
    sys.path.insert(0, str(beside))

try:
    from certdir_gateway.pipe import main
    code = main()
except (Exception, SystemExit) as error:  # any other exit code would make Postfix bounce the mail
    if isinstance(error, SystemExit) and error.code == 0:
        raise
    print(f"4.3.5 the encryption filter failed: {type(error).__name__}: {error}")
    code = os.EX_TEMPFAIL
sys.exit(code)

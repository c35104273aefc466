"""Runs the Postfix filter on one mail, stands in for the Postfix that takes it back, and prints what happened as JSON.

The arguments are the filter and its command line, to which --port is added. The exit code is the filter's.
"""
import email
import json
import socketserver
import subprocess
import sys
import threading

outcome: dict[str, object] = {"envelope": None, "content_type": None, "is_readable": None}


class SmtpSession(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        envelope = []
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith((b"MAIL ", b"RCPT ")):
                envelope.append(line.split(b":")[1].split()[0].decode())
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                mail = b"".join(iter(self.rfile.readline, b".\r\n"))
                outcome.update(envelope=envelope, content_type=email.message_from_bytes(mail).get_content_type(),
                               is_readable=b"the secret" in mail)
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


with socketserver.TCPServer(("127.0.0.1", 0), SmtpSession) as server:
    threading.Thread(target=server.serve_forever, daemon=True).start()
    run = subprocess.run([sys.executable, "-B", sys.argv[1], "--port", str(server.server_address[1]), *sys.argv[2:]],
                         input=b"Subject: test\n\nthe secret\n", stdout=subprocess.PIPE, check=False)
# Postfix reads the class of the enhanced status code from the start of the output.
print(json.dumps({**outcome, "status_class": run.stdout.decode()[:2]}))
sys.exit(run.returncode)

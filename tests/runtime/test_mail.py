import socketserver
import ssl
import subprocess
import threading

import pytest

from importer.problem import OutageError
from importer.runtime.mail import RelayRefusalError, relay


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    path = tmp_path_factory.mktemp("relay") / "relay.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=relay -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", path, "-out", path], check=True, capture_output=True)
    return path


class Session(socketserver.StreamRequestHandler):
    """Offers STARTTLS, and notes each command that comes under it."""

    def handle(self):
        link, lines = self.request, self.rfile
        link.sendall(b"220 relay\r\n")
        while verb := lines.readline()[:4].upper().decode():
            if link is not self.request:
                self.server.encrypted.append(verb)
            link.sendall(self.server.replies.get(verb, "250 ok").encode() + b"\r\n")
            if verb == "STAR":
                try:
                    link = self.server.context.wrap_socket(link, server_side=True)
                except OSError:  # The client does not trust the certificate.
                    return
                lines = link.makefile("rb")
        lines.close()
        link.close()


@pytest.fixture
def server(certificate):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Session) as server:
        server.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        server.context.load_cert_chain(certificate)
        server.encrypted = []
        server.replies = {"EHLO": "250-relay\r\n250-AUTH PLAIN\r\n250 STARTTLS", "STAR": "220 go", "QUIT": "221 bye"}
        server.replies["AUTH"] = "235 ok"
        server.address = f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(("login", "is_trusted"), [("", True), ("", False), ("ann:sesame@", True)])
def test_starttls_is_used_when_it_is_offered(server, certificate, monkeypatch, login, is_trusted):
    if is_trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))

    with relay(f"smtp://{login}{server.address}", 30) as connection:
        connection.noop()

    assert ("NOOP" in server.encrypted, "AUTH" in server.encrypted) == (True, bool(login))


def test_a_password_never_goes_to_a_relay_that_is_not_trusted(server):
    with pytest.raises(OutageError, match="certificate is not trusted"), relay(f"smtp://a:b@{server.address}", 30):
        pass

    assert server.encrypted == []


@pytest.mark.parametrize(("reply", "error"), [("550 no such user", RelayRefusalError), ("451 later", OutageError)])
def test_only_a_passing_refusal_is_an_outage(server, reply, error):
    server.replies["RCPT"] = reply

    with pytest.raises(error, match=reply), relay(f"smtp://{server.address}", 30) as connection:
        connection.sendmail("a@example.org", ["b@example.org"], "Hello")


def test_a_refused_summary_is_given_up_and_shown_with_its_run(server, importer, addresses, api, tmp_path):
    server.replies["RCPT"] = "550 no such user"
    env = addresses | {"SMTP_URL": f"smtp://{server.address}"}
    (folder := tmp_path / "drop").mkdir()
    importer("source", "add", "drop", folder, "--email", "desk@example.org", **env)
    folder.rmdir()

    shown = importer("source", "run", "drop", **env).stdout

    assert "not mailed. The mail relay refused: 550 no such user" in shown
    assert [run["mailTo"] for run in api.db["sourceRuns"].find()] == [None]

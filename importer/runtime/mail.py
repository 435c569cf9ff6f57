"""A connection to the mail relay that SMTP_URL names."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import SplitResult, unquote, urlsplit

import structlog

from importer.problem import OutageError, UsageError
from importer.runtime.tls import tls_failure

log = structlog.get_logger(__name__)
_FIRST_PERMANENT_CODE = 500


class RelayRefusalError(UsageError):
    """The relay is there, and says no. Asking again would not help."""


@contextmanager
def relay(url: str, seconds: float) -> Iterator[smtplib.SMTP]:
    """Greeted and logged in. Raises RelayRefusalError and OutageError."""
    parts = urlsplit(url)
    try:
        with _greeted(parts, seconds) as server:
            if parts.username:
                server.login(unquote(parts.username), unquote(parts.password or ""))
            yield server
    except smtplib.SMTPRecipientsRefused as error:
        raise _answered(*next(iter(error.recipients.values()))) from None
    except smtplib.SMTPResponseException as error:
        raise _answered(error.smtp_code, error.smtp_error) from None
    except smtplib.SMTPNotSupportedError as error:
        raise RelayRefusalError(f"The mail relay cannot do what is needed: {str(error).rstrip('.')}") from None
    except OSError as error:
        raise OutageError(f"The mail relay is unavailable: {tls_failure(error) or error}") from None


def _answered(code: int, reply: bytes | str) -> Exception:
    text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    said = f"{code} {' '.join(text.split())[:200].rstrip('.')}"
    if code >= _FIRST_PERMANENT_CODE:
        return RelayRefusalError(f"The mail relay refused: {said}")
    return OutageError(f"The mail relay is unavailable: {said}")


def _greeted(parts: SplitResult, seconds: float) -> smtplib.SMTP:
    context = ssl.create_default_context()
    if parts.scheme == "smtps":
        return smtplib.SMTP_SSL(parts.hostname or "", parts.port or 0, timeout=seconds, context=context)
    try:
        return _upgraded(parts, seconds, context)
    except ssl.SSLCertVerificationError as error:
        if parts.username:
            raise
        # With no password at stake, mail would go to this relay even in the clear. Many have a self-made certificate.
        log.warning("mail is encrypted, but the relay's certificate is not trusted: %s", error.verify_message)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return _upgraded(parts, seconds, context)


def _upgraded(parts: SplitResult, seconds: float, context: ssl.SSLContext) -> smtplib.SMTP:
    with ExitStack() as on_failure:
        server = smtplib.SMTP(parts.hostname or "", parts.port or 0, timeout=seconds)
        on_failure.callback(server.close)
        server.ehlo_or_helo_if_needed()
        if parts.username or server.has_extn("starttls"):  # A password is never sent in the clear.
            server.starttls(context=context)
        on_failure.pop_all()
    return server

"""Why a TLS greeting failed, in words. Each client library wraps the cause differently, and some keep only its text."""

import re
from collections.abc import Iterator

HUNG_UP_ON_TLS = "the TLS greeting failed, because the server hung up or stayed silent. It may not use TLS on this port"
_UNTRUSTED = re.compile(r"certificate verify failed: (.*?)\.? \(_ssl")
_NOT_TLS = re.compile("WRONG_VERSION_NUMBER|RECORD_LAYER_FAILURE|UNKNOWN_PROTOCOL|PACKET_LENGTH_TOO_LONG")
_HUNG_UP = re.compile(r"SSL handshake failed|UNEXPECTED_EOF|EOF occurred in violation|handshake operation timed out")
_OTHER_REASON = re.compile(r"\[SSL: (\w+)\]")
_MOST_LINKS = 12


def tls_failure(error: BaseException) -> str:
    """A cause with no full stop, or nothing if the error is of another kind."""
    text = " ".join(_texts(error))
    reason = _OTHER_REASON.search(text)
    if untrusted := _UNTRUSTED.search(text):
        cause = f"the server's certificate is not trusted ({untrusted[1]}). SSL_CERT_FILE can name its issuer's"
    elif _NOT_TLS.search(text):
        cause = "the server answered without TLS. Check the scheme and the port in its address"
    elif reason and "EOF" not in reason[1]:
        cause = f"the two sides could not agree ({reason[1].lower().replace('_', ' ')})"
    elif _HUNG_UP.search(text):
        return HUNG_UP_ON_TLS
    else:
        return ""
    return f"the TLS greeting failed, because {cause}"


def _texts(error: BaseException | None) -> Iterator[str]:
    for _ in range(_MOST_LINKS):
        if error is None:
            return
        yield str(error)
        error = error.__cause__ or error.__context__

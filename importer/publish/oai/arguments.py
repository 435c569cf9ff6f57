"""The arguments of a request: which each verb takes, and how they must be spelt."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import parse_qsl

from lxml import etree

from importer.marc.xmltext import without_forbidden
from importer.problem import excerpt
from importer.publish.oai.errors import OaiError

Arguments = Mapping[str, str]
MOST_REQUEST_BYTES = 16_384


class _Takes(NamedTuple):
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_LIST = _Takes(("metadataPrefix",), ("from", "until", "set", "resumptionToken"))
_VERBS = {
    "Identify": _Takes(),
    "ListMetadataFormats": _Takes(optional=("identifier",)),
    "ListSets": _Takes(optional=("resumptionToken",)),
    "ListIdentifiers": _LIST,
    "ListRecords": _LIST,
    "GetRecord": _Takes(("identifier", "metadataPrefix")),
}
_WORD = r"[A-Za-z0-9_.!~*'()-]+"
_SPELLINGS = {"metadataPrefix": re.compile(_WORD), "set": re.compile(f"{_WORD}(?::{_WORD})*")}
_DATESTAMP = re.compile(r"\d{4}-\d\d-\d\d(?:T(?:[01]\d|2[0-3]):\d\d:\d\dZ)?", re.ASCII)
_DAY_LENGTH, _LAST_SECOND_OF_DAY = len("2000-01-01"), 86_399
# A reply repeats the identifier where the protocol's schema wants a URI, so a schema is asked what one is.
_URI_SCHEMA = etree.XMLSchema(
    etree.fromstring('<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="uri" type="anyURI"/></schema>')
)


def read_arguments(form: bytes) -> Arguments:
    """The arguments in a query string or a form, verb included. Raises OaiError unless they are all legal."""
    if len(form) > MOST_REQUEST_BYTES:
        raise OaiError("badArgument", f"The request is longer than {MOST_REQUEST_BYTES:,} bytes. Shorten it.")
    pairs = parse_qsl(form.decode(errors="replace").strip(), keep_blank_values=True)
    verb = _only_verb([value for name, value in pairs if name == "verb"])
    arguments = dict(pairs)
    _check_names(verb, [name for name, _ in pairs if name != "verb"])
    for name, spelling in _SPELLINGS.items():
        if name in arguments and not spelling.fullmatch(arguments[name]):
            value = excerpt(arguments[name])
            raise OaiError("badArgument", f"{value} cannot be a {name}. Use letters, digits and -_.!~*'() only.")
    if "identifier" in arguments and not _is_uri(arguments["identifier"]):
        value = excerpt(arguments["identifier"])
        raise OaiError("badArgument", f"The identifier {value} is not a URI. Take one from ListIdentifiers.")
    return arguments


def _only_verb(verbs: list[str]) -> str:
    if len(verbs) == 1 and verbs[0] in _VERBS:
        return verbs[0]
    if len(verbs) == 1:
        cause = f"{excerpt(verbs[0])} is not a verb"
    else:
        cause = "The verb is repeated" if verbs else "The request has no verb"
    raise OaiError("badVerb", f"{cause}. Give one of {', '.join(_VERBS)}, as in ?verb=Identify.")


def _check_names(verb: str, names: list[str]) -> None:
    required, optional = _VERBS[verb]
    for name in names:
        if name not in required + optional:
            known = ", ".join(required + optional) or "none"
            raise OaiError("badArgument", f"{verb} has no argument {excerpt(name)}. It takes {known}.")
        if names.count(name) > 1:
            raise OaiError("badArgument", f"The argument {name} is repeated. Give it once.")
    if "resumptionToken" in names:
        if len(names) > 1:
            raise OaiError("badArgument", "A resumptionToken holds the other arguments. Send only the verb beside it.")
    elif missing := [name for name in required if name not in names]:
        raise OaiError("badArgument", f"{verb} needs {' and '.join(missing)}. Add what is missing.")


def _is_uri(text: str) -> bool:
    element = etree.Element("uri")
    element.text = without_forbidden(text)
    return bool(text) and _URI_SCHEMA.validate(element)


def time_bounds(arguments: Arguments) -> tuple[int | None, int | None]:
    """The first and the last second that `from` and `until` include, counted from 1970."""
    start, end = _seconds(arguments, "from"), _seconds(arguments, "until")
    if end is not None and len(arguments["until"]) == _DAY_LENGTH:
        end += _LAST_SECOND_OF_DAY
    if start is not None and end is not None:
        if len(arguments["from"]) != len(arguments["until"]):
            raise OaiError("badArgument", "One of from and until is a day, the other a time. Give both in one form.")
        if start > end:
            raise OaiError("badArgument", "from is later than until. Swap them.")
    return start, end


def _seconds(arguments: Arguments, name: str) -> int | None:
    if (text := arguments.get(name)) is None:
        return None
    if _DATESTAMP.fullmatch(text):
        with suppress(ValueError):
            return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())
    raise OaiError(
        "badArgument", f"{name} is {excerpt(text)}, which is no date. Write 2024-05-31 or 2024-05-31T23:59:59Z."
    )

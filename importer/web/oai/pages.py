"""Replies as web pages with links, for people. They are made from the very XML that harvesters get."""

from collections.abc import Iterable, Iterator
from importlib.resources import files
from urllib.parse import urlencode

from lxml import etree

from importer.marc.safexml import Element, local_name
from importer.publish.oai.markup import element, escaped

_STYLE = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
_MENU = {
    "About": {"verb": "Identify"},
    "Formats": {"verb": "ListMetadataFormats"},
    "Sets": {"verb": "ListSets"},
    "Identifiers": {"verb": "ListIdentifiers", "metadataPrefix": "marc21"},
    "Records in MARC": {"verb": "ListRecords", "metadataPrefix": "marc21"},
    "Records in Dublin Core": {"verb": "ListRecords", "metadataPrefix": "oai_dc"},
}
_LABELS = {
    "repositoryName": "Name",
    "baseURL": "Base URL",
    "protocolVersion": "Protocol version",
    "adminEmail": "Contact",
    "earliestDatestamp": "Earliest change",
    "deletedRecord": "Deleted records",
    "granularity": "Form of datestamps",
    "repositoryIdentifier": "Repository identifier",
    "sampleIdentifier": "Sample identifier",
    "metadataPrefix": "Prefix",
    "metadataNamespace": "Namespace",
    "setSpec": "Set",
    "setName": "Name",
    "datestamp": "Changed",
}


def reply_page(reply: bytes, base_url: str) -> str:
    _, request, answer = etree.fromstring(reply)
    if local_name(answer) == "error":
        return notice_page(f"{answer.get('code')}: {answer.text}", base_url)
    verb = local_name(answer)
    parts = [_table(answer)] if verb == "Identify" else [_entry(each, verb) for each in answer]
    as_xml = f"{base_url}?{urlencode(dict(request.attrib))}"
    return _page(f'<h2>{verb}</h2><p><a href="{escaped(as_xml)}">This page as XML</a></p>{"".join(parts)}', base_url)


def notice_page(message: str, base_url: str) -> str:
    return _page(f'<p class="error">{escaped(message)}</p>', base_url)


def _page(content: str, base_url: str) -> str:
    menu = " ".join(_link(text, **arguments) for text, arguments in _MENU.items())
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>OAI-PMH repository</title><style>{_STYLE}</style><h1>OAI-PMH repository</h1>"
        f"<p>Give harvesters this address: {element('code', base_url)}</p>"
        f"<nav>{menu}</nav><main>{content}</main></html>"
    )


def _link(text: str, **arguments: str) -> str:
    return f'<a href="?{escaped(urlencode(arguments))}">{escaped(text)}</a>'


def _entry(entry: Element, verb: str) -> str:
    match local_name(entry):
        case "resumptionToken":
            earlier, size = int(entry.get("cursor", 0)), int(entry.get("completeListSize", 0))
            onward = _link("Next page", verb=verb, resumptionToken=entry.text) if entry.text else "It is the last."
            content = f"This page starts at {earlier + 1:,} of {size:,}. {onward}"
        case "record":
            content = _table(entry[0]) + "".join(map(_metadata, entry.iterfind("{*}metadata/*")))
        case _:
            content = _table(entry)
    return f"<section>{content}</section>"


def _table(parent: Element) -> str:
    rows = [("Status", "Deleted")] if parent.get("status") else []
    rows += [(_label(leaf), _linked_value(leaf)) for leaf in parent.iterdescendants() if not len(leaf)]
    return _rows(rows)


def _label(leaf: Element) -> str:
    return _LABELS.get(local_name(leaf), local_name(leaf).capitalize())


def _linked_value(leaf: Element) -> str:
    text = leaf.text or ""
    match local_name(leaf):
        case "identifier" | "sampleIdentifier":
            return _link(text, verb="GetRecord", metadataPrefix="marc21", identifier=text)
        case "setSpec":
            return _link(text, verb="ListRecords", metadataPrefix="marc21", set=text)
        case "metadataPrefix":
            return _link(text, verb="ListRecords", metadataPrefix=text)
    return escaped(text)


def _metadata(record: Element) -> str:
    if local_name(record) == "record":
        return f'<div class="metadata marc">{_rows(_marc_rows(record))}</div>'
    rows = [(_label(each), escaped(each.text or "")) for each in record]
    return f'<div class="metadata">{_rows(rows)}</div>'


def _marc_rows(record: Element) -> Iterator[tuple[str, str]]:
    for field in record:
        indicators = (field.get("ind1", "") + field.get("ind2", "")).replace(" ", "#")
        subfields = [f"{element('b', '$' + each.get('code', ''))} {escaped(each.text or '')}" for each in field]
        yield f"{field.get('tag', 'LDR')} {indicators}", " ".join(subfields) or escaped(field.text or "")


def _rows(rows: Iterable[tuple[str, str]]) -> str:
    """Each row is a plain label, and a value that is HTML already."""
    cells = [f'<tr>{element("th", label)}<td dir="auto">{value}</td></tr>' for label, value in rows]
    return f"<table>{''.join(cells)}</table>"

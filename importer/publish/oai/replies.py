"""The XML of replies. It is joined from pieces, so that stored MARCXML is never parsed on its way out."""

import re
from collections.abc import Iterable

from importer.publish.generations.generation import Generation, Published, datestamp
from importer.publish.generations.repository import Repository
from importer.publish.oai.arguments import Arguments
from importer.publish.oai.errors import OaiError
from importer.publish.oai.markup import element, escaped
from importer.publish.oai.metadata_formats import FORMATS, MetadataFormat

_OAI = "http://www.openarchives.org/OAI/2.0/"
_IDENTIFIER_SCHEME = re.compile(r"oai:([A-Za-z][A-Za-z0-9-]*(?:\.[A-Za-z][A-Za-z0-9-]*)+):")


def envelope(time: float, base_url: str, arguments: Arguments, content: Iterable[bytes]) -> bytes:
    echo = "".join(f' {name}="{escaped(value)}"' for name, value in arguments.items())
    start = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<?xml-stylesheet type="text/css" href="{escaped(base_url.rstrip("/"))}/style.css"?>\n'
        f'<OAI-PMH xmlns="{_OAI}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="{_OAI} {_OAI}OAI-PMH.xsd">\n'
        f"<responseDate>{datestamp(time)}</responseDate>\n<request{echo}>{escaped(base_url)}</request>"
    )
    return b"\n".join([start.encode(), *content, b"</OAI-PMH>\n"])


def error(refusal: OaiError) -> bytes:
    return f'<error code="{refusal.code}">{escaped(str(refusal))}</error>'.encode()


def identity(generation: Generation, base_url: str, sample_id: str) -> bytes:
    repository = generation.repository
    facts = [
        element("repositoryName", repository.name),
        element("baseURL", base_url),
        element("protocolVersion", "2.0"),
        *(element("adminEmail", address) for address in repository.admin_emails),
        element("earliestDatestamp", generation.earliest_datestamp),
        element("deletedRecord", "persistent"),  # Each generation carries all the tombstones of the one before.
        element("granularity", "YYYY-MM-DDThh:mm:ssZ"),
        element("compression", "gzip"),
    ]
    if scheme := _IDENTIFIER_SCHEME.match(repository.identifier_prefix):
        facts.append(
            f'<description><oai-identifier xmlns="{_OAI}oai-identifier" '
            f'xsi:schemaLocation="{_OAI}oai-identifier {_OAI}oai-identifier.xsd">'
            f"<scheme>oai</scheme><repositoryIdentifier>{scheme[1]}</repositoryIdentifier><delimiter>:</delimiter>"
            f"{element('sampleIdentifier', repository.identifier(sample_id))}</oai-identifier></description>"
        )
    return "\n".join(facts).encode()


def metadata_formats() -> list[bytes]:
    return [
        f"<metadataFormat><metadataPrefix>{prefix}</metadataPrefix><schema>{each.schema}</schema>"
        f"<metadataNamespace>{each.namespace}</metadataNamespace></metadataFormat>".encode()
        for prefix, each in FORMATS.items()
    ]


def named_set(spec: str, name: str) -> bytes:
    return f"<set>{element('setSpec', spec)}{element('setName', name)}</set>".encode()


def header(item: Published, repository: Repository) -> bytes:
    status = ' status="deleted"' if item.marcxml is None else ""
    sets = "".join([f"<setSpec>{spec}</setSpec>" for spec in item.sets])
    identifier = element("identifier", repository.identifier(item.id))
    return f"<header{status}>{identifier}<datestamp>{item.datestamp}</datestamp>{sets}</header>".encode()


def record(item: Published, repository: Repository, form: MetadataFormat) -> bytes:
    if item.marcxml is None:
        return b"<record>%b</record>" % header(item, repository)
    return b"<record>%b<metadata>%b</metadata></record>" % (header(item, repository), form.from_marcxml(item.marcxml))


def resumption(token: str, cursor: int, size: int) -> bytes:
    return f'<resumptionToken completeListSize="{size}" cursor="{cursor}">{token}</resumptionToken>'.encode()

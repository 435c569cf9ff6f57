"""Stand-ins for the SRU servers of library systems: a search by words, with each system's indexes and quirks."""

import re
from dataclasses import dataclass

from importer.marc.marcxml import write_marcxml
from tests.rig.web import Answer

_TOKEN = re.compile(r'"(?:\\.|[^"])*"|[()=]|[^\s()=]+')
_TITLE, _NAMES, _YEAR, _PUBLISHER = "245a 245b", "100a 110a 700a", "260c 264c", "260b 264b"


@dataclass(frozen=True)
class System:
    indexes: dict[str, str]  # From each name to the places that it holds.
    id_line: str = "001 {}"
    schema: str = "marcxml"
    hyphens_count: bool = False
    unknown_finds_all: bool = False
    not_is_and: bool = False
    drops_brackets: bool = False
    refuses_lone_brackets: bool = False


def _dublin_core(id_index, id_place, more):
    usual = {"dc.title": _TITLE, "dc.author": _NAMES, "dc.creator": _NAMES, "dc.identifier": "010a 020a 022a 028a"}
    return usual | {id_index: id_place, "dc.publisher": _PUBLISHER} | more


_ALMA = {
    "mms_id": "001", "title": _TITLE, "creator": _NAMES, "main_pub_date": _YEAR, "publisher": _PUBLISHER,
    "isbn": "020a", "issn": "022a", "lccn": "010a", "oclc_control_number_035_a": "035a",
}  # fmt: skip
_FOLIO = {
    "hrid": "001", "title": _TITLE, "contributors.name": _NAMES, "normalizedDate1": _YEAR, "publisher": _PUBLISHER,
    "isbn": "020a", "issn": "022a", "lccn": "010a", "oclc": "035a", "identifiers.value": "020a 022a 024a 028a",
}  # fmt: skip
PLAIN = System(_dublin_core("rec.id", "001", {"dc.date": _YEAR}))
SYSTEMS = {
    "marc21": PLAIN,
    "koha": System(
        _dublin_core("rec.id", "999c", {"dc.date": "260c", "dc.publisher": "260b"}), "999 ## $c {}", hyphens_count=True
    ),
    "alma": System(
        {f"alma.{name}": places for name, places in _ALMA.items()}, unknown_finds_all=True, refuses_lone_brackets=True
    ),
    "folio": System(_FOLIO, schema="usmarc"),
    "evergreen": System(_dublin_core("eg.bibid", "001", {}), not_is_and=True, drops_brackets=True),
}


def diagnostic(number, text):
    return f"<diagnostic><uri>info:srw/diagnostic/1/{number}</uri><message>{text}</message></diagnostic>"


class StandIn:
    """Give it to a WebServer. `show` writes a hit's recordData."""

    def __init__(self, system, records, show=lambda record: write_marcxml(record, 1).decode()):
        self._system, self._records, self._show = system, records, show

    def __call__(self, asked):
        tokens = _TOKEN.findall(asked.query["query"])
        if self._system.drops_brackets:
            tokens = [token for token in tokens if token not in ("(", ")")]
        try:
            found = sorted(self._expression(tokens))
        except LookupError:
            return self._reply(0, f"<diagnostics>{diagnostic(16, 'Unsupported index')}</diagnostics>")
        if found and asked.query.get("recordSchema") != self._system.schema:
            return self._reply(len(found), f"<diagnostics>{diagnostic(66, 'Unknown schema')}</diagnostics>")
        page = found[int(asked.query["startRecord"]) - 1 :][: int(asked.query["maximumRecords"])]
        hits = "".join(f"<record><recordData>{self._show(self._records[n])}</recordData></record>" for n in page)
        return self._reply(len(found), f"<records>{hits}</records>")

    def _reply(self, total, content):
        body = f"<searchRetrieveResponse><numberOfRecords>{total}</numberOfRecords>{content}</searchRetrieveResponse>"
        return Answer(body.encode())

    def _expression(self, tokens):
        found = self._clause(tokens)
        while tokens and tokens[0] != ")":
            operator, other = tokens.pop(0), self._clause(tokens)
            if operator == "or":
                found |= other
            elif operator == "and" or self._system.not_is_and:
                found &= other
            else:
                found -= other
        return found

    def _clause(self, tokens):
        first = tokens.pop(0)
        if first == "(":
            if self._system.refuses_lone_brackets and tokens[3] == ")":
                raise LookupError
            found = self._expression(tokens)
            tokens.pop(0)
            return found
        _, term = tokens.pop(0), tokens.pop(0)
        if first not in self._system.indexes and self._system.unknown_finds_all:
            return set(range(len(self._records)))
        places = self._system.indexes[first].split()
        wanted = self._words(term)
        return {n for n, record in enumerate(self._records) if wanted <= self._words(_text_at(record, places))}

    def _words(self, text):
        """^ and * are taken as letters, as by a server that knows neither."""
        return set(
            re.findall(r"[\w^*-]+", text.lower() if self._system.hyphens_count else text.lower().replace("-", ""))
        )


def _text_at(record, places):
    texts = [field.value for field in record.fields if field.tag in places]
    texts += [sub.value for field in record.fields for sub in field.subfields or () if field.tag + sub.code in places]
    return " ".join(texts)

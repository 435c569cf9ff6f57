"""A brief record for an EDIFACT line that comes with none."""

from importer.kinds.orders.stated import StatedLine
from importer.marc.wire import WireRecord
from importer.marc.wire import data_field as field
from importer.merge.tables import ARTICLES
from importer.rules.brief_records import new_fixed_field, year_in
from matchers.identifiers import is_valid_isbn

NO_TITLE = "[Title not given: "


def brief_record(line: StatedLine) -> WireRecord:
    about = line.publication
    title = about.title or f"{NO_TITLE}{line.isbn or about.issn or _name_of(line)}]"
    article = next((article for article in ARTICLES["eng"] if title.lower().startswith(article)), "")
    fields = [
        field("020", "  ", a=line.isbn) if is_valid_isbn(line.isbn) else field("020", "  ", z=line.isbn),
        field("022", "  ", a=about.issn),
        field("100", "1 ", a=about.author),
        field("245", f"{int(bool(about.author))}{len(article)}", a=title, b=about.subtitle),
        field("250", "  ", a=about.edition),
        field("264", " 1", a=about.place, b=about.publisher, c=about.date),
    ]
    fixed = new_fixed_field(year_in(about.date), "|" * 17, "und")
    level = "s" if about.issn and not line.isbn else "m"
    return WireRecord(f"00000na{level} a22000005  4500", [fixed, *(each for each in fields if each.subfields)])


def _name_of(line: StatedLine) -> str:
    return f"{line.vendor} order {line.order_number}, line {line.line_number}".strip()

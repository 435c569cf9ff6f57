"""The results of a generation's tests, as XML for programs or as a page for people."""

import re
from collections.abc import Sequence
from html import escape

from lxml import etree

from importer.marc.xmltext import without_forbidden
from importer.publish.validation.run import FAILED, PASSED, Result

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color: #1c1c1c }
section { border-left: 5px solid; margin: 1.5rem 0; padding: 0 1rem; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 0 }
p { margin: .3rem 0 }
.passed { border-color: #1a7f37 } .passed h2 { color: #1a7f37 }
.failed { border-color: #b42318 } .failed h2 { color: #b42318 }
"""
_MOST_REMARKS_UNFOLDED = 10


def as_xml(generation: str, results: Sequence[Result]) -> bytes:
    has_failure = any(result.failures.count for result in results)
    root = etree.Element("validation", generation=generation, result=FAILED if has_failure else PASSED)
    for result in results:
        test = etree.SubElement(root, _element_name(result.name))
        etree.SubElement(test, "description").text = without_forbidden(result.description)
        outcome = etree.SubElement(test, "resultat")
        outcome.text = result.verdict + ("\n      " if result.failures.count else "")
        for parent, name, messages in ((outcome, "failure", result.failures), (test, "remark", result.remarks)):
            for message in messages.listed():
                etree.SubElement(parent, name).text = without_forbidden(message)
    etree.indent(root)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def _element_name(name: str) -> str:
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)
    return safe if safe[:1].isalpha() else f"_{safe}"


def as_html(generation: str, results: Sequence[Result]) -> bytes:
    title = escape(f"Validation of generation {generation}")
    passed = sum(result.verdict == PASSED for result in results)
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style>",
        f"<h1>{title}</h1><p>{passed} of {len(results)} tests passed.</p>",
        *map(_section, results),
        "</html>\n",
    ]
    return without_forbidden("\n".join(lines)).encode()


def _section(result: Result) -> str:
    remarks = _list(result.remarks.listed())
    if result.remarks.count > _MOST_REMARKS_UNFOLDED:
        remarks = f"<details><summary>{result.remarks.count:,} remarks</summary>{remarks}</details>"
    heading = f"<h2>{escape(result.name)}: {result.verdict}</h2><p>{escape(result.description)}</p>"
    return f'<section class="{result.verdict}">{heading}{_list(result.failures.listed())}{remarks}</section>'


def _list(messages: list[str]) -> str:
    items = "\n".join(f"<li>{escape(message)}</li>" for message in messages)
    return items and f"<ul>{items}</ul>"

"""The report as one page that works offline.

The list of records is plain JSON. Their details are gzipped, a block at a time, and a block is unpacked only when one
of its records is opened. That is why a hundred thousand records open quickly.
"""

import base64
import gzip
import hashlib
from collections import Counter
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import Any, BinaryIO

import msgspec

from importer.decision.outcome import Outcome, SimilarRecord
from importer.report.account import incoming_leads, leading_sentence, sentences_worth_reading, with_new_fields
from importer.report.groups import ProblemGroups
from importer.report.heading import Heading
from importer.report.review import SAVED_TITLE_LENGTH, ReviewCase, review_case
from importer.report.rows import explanation_of, graded_problems, row_of
from importer.report.rule_tally import RuleCount

_BLOCK = 200
_MOST_MATCHES = 3
_SCRIPTS = ("merge.js", "rules.js", "report.js", "choices.js", "review.js")


def _asset(name: str) -> str:
    return files(__package__).joinpath("page", name).read_text(encoding="utf-8")


def _data(name: str, value: Any) -> bytes:
    # With no "<" in it, no text can end the script element.
    content = msgspec.json.encode(value).replace(b"<", b"\\u003c")
    return b'<script type="application/json" class="%b">%b</script>\n' % (name.encode(), content)


def _resemblance(found: SimilarRecord) -> dict[str, Any]:
    verdict = found.validation.message if found.validation else ""
    titles = (sub.value for field in found.record.fields if field.tag == "245" for sub in field.subfields)
    shown = {"name": found.name, "title": next(titles, ""), "verdict": verdict, "lines": found.record.lines()}
    return explanation_of(found) | shown


def _candidates(outcome: Outcome, case: ReviewCase | None) -> list[SimilarRecord]:
    """A reviewer is offered every one."""
    if outcome.matching is None or (outcome.merging and not case):
        return []
    candidates = [*outcome.matching.matches, *outcome.matching.near_misses]
    return candidates if case else candidates[:_MOST_MATCHES]


class HtmlReport:
    def __init__(self, file: BinaryIO, heading: Heading) -> None:
        self._file = file
        self._own_columns = heading.columns
        self._rows: list[list[Any]] = []
        self._details: list[dict[str, Any]] = []
        self._groups = ProblemGroups()
        self._fingerprint = hashlib.sha256(heading.title.encode())  # The browser keeps a reviewer's choices under it.
        facts = (f"{name}: <bdi>{escape(text)}</bdi>" for name, text in heading.job_texts.items() if text)
        values = {
            "title": escape(heading.title),
            "remark": escape(heading.remark),
            "job": " · ".join(facts),
            "style": _asset("report.css"),
        }
        file.write(_asset("report.html").format_map(values).encode())

    def add(self, outcome: Outcome, status: str) -> None:
        row, problems = row_of(outcome, status), graded_problems(outcome)
        grave = [] if outcome.merging else [problem for grade, problem in problems if grade != "note"]
        warnings = [f"{problem.place} {problem.cause}".strip() for problem in grave]
        headline = next(filter(None, [row["message"], *warnings, *reversed(row["notes"])]), "")
        numbers = self._groups.add(outcome.position, problems)
        case = review_case(outcome)
        cells = [row["position"], row["status"], row["title"], " ".join(row["ids"]), headline[:300], numbers]
        self._rows.append([*cells, case] if case else cells)
        own = [f"{column}: {row[column]}" for column in self._own_columns if row.get(column) not in (None, "", [])]
        row["notes"] = [*row["notes"], *own]
        self._details.append(self._detail(outcome, row, case))
        if len(self._rows) == _BLOCK:
            self._write_block()

    @staticmethod
    def _detail(outcome: Outcome, row: dict[str, Any], case: ReviewCase | None) -> dict[str, Any]:
        matching, merging = outcome.matching, outcome.merging
        alike = _candidates(outcome, case)
        # A record that passed without remark would only make the file large.
        is_remarkable = case or alike or merging or row["problems"] or not outcome.is_accepted
        detail = {key: row[key] for key in ("message", "notes", "problems")}
        detail["alike"] = list(map(_resemblance, alike))
        detail["rules"] = [change["sentence"] for change in row["rules"]]
        if is_remarkable and outcome.incoming:
            detail["incoming"] = outcome.incoming.lines()
        elif is_remarkable:
            detail["incoming"] = outcome.raw[:5000].decode(errors="replace").splitlines()
        if merging:
            detail |= {
                "stored": merging.stored.lines(),
                "merged": merging.merged.lines(),
                "leader": leading_sentence(merging),
                "sentences": list(sentences_worth_reading(with_new_fields(merging), incoming_leads(merging))),
            }
            for found in matching.matches if matching else ():
                if found.id == outcome.record_id:
                    detail["match"] = explanation_of(found) | {"name": found.name}
        return detail

    def _write_block(self) -> None:
        packed = base64.b64encode(gzip.compress(msgspec.json.encode(self._details), 6))
        rows = _data("rows", self._rows)
        self._fingerprint.update(rows)
        self._file.write(rows + b'<script type="text/plain" class="details">%b</script>\n' % packed)
        self._rows, self._details = [], []

    def finish(self, statuses: Counter[str], notes: Sequence[str] = (), rules: Sequence[RuleCount] = ()) -> None:
        if self._rows:
            self._write_block()
        summary = {
            "statuses": statuses.most_common(),
            "causes": self._groups.gravest_first(),
            "block": _BLOCK,
            "notes": notes,
            "rules": rules,
            "fingerprint": self._fingerprint.hexdigest()[:32],
            "savedTitleLength": SAVED_TITLE_LENGTH,
        }
        scripts = "".join(map(_asset, _SCRIPTS))
        self._file.write(_data("summary", summary) + f"<script>\n{scripts}</script>\n</body>\n</html>\n".encode())

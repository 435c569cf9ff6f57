"""The promises of docs/merging.md, checked on the records themselves. Nothing here uses the merge's own comparisons."""

import re
import unicodedata
from collections import Counter

from tests.rig.records import lines

PROTECTED = re.compile(r"9\d\d|59\d|8[467]\d|85[2-5]")
SUBJECTS = ("600", "610", "611", "630", "648", "650", "651", "655")
# A field may change its tag: a second main entry, a 260's copyright date, a uniform title under a name, an 001.
MADE_FROM = {"700": "100", "710": "110", "711": "111", "730": "130", "240": "130", "264": "260", "035": "001"}
NO_REASONS = {"base-has-one", "never-copied", "price"}


def words(text):
    letters = (char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return set(re.findall(r"\d+|[^\W\d_]+", "".join(letters).casefold()))


def values(record, tag, codes):
    return [value for field in record.get_fields(tag) for code, value in field.subfields if code in codes]


def fixed(record):
    return next((field.data for field in record.get_fields("008") if len(field.data or "") == 40), " " * 40)


def identifiers(record, codes):
    found = set()
    for tag in ("010", "020", "022", "024", "035"):
        for value in values(record, tag, codes):
            if tag == "010":
                value = re.sub(r"-(\d+)", lambda serial: serial[1].zfill(6), value.partition("/")[0]).replace(" ", "")
            if number := re.search(r"[1-9]\d{3,}", value.replace("-", "")):
                found.add((tag, number[0]))
    return found


def subjects(record):
    fields = record.get_fields(*SUBJECTS)
    return [(field.tag, words(" ".join(field.get_subfields(*"atvxyz")))) for field in fields]


def pagination(record, most=None):
    return {word for word in words(" ".join(values(record, "300", "a")[:most])) if word.isdigit()} - {"1"}


def lost_codes(stored, incoming, result):
    ours, theirs, merged = fixed(stored), fixed(incoming), fixed(result)
    if any(side[7:11].isdigit() for side in (ours, theirs)) and not merged[7:11].isdigit():
        return True
    if any(side[35:38].isalpha() for side in (ours, theirs)) and not merged[35:38].isalpha():
        return True
    if stored.leader[6:8] == result.leader[6:8] == "am":
        for at in (22, 23, 28, 29, 30, 31, 33, 34):
            if ours[at].isalnum() and ours[at] not in "0u" and merged[at] in " |0u":
                return True
        if any(set(filter(str.isalnum, ours[span])) - set(merged[span]) for span in (slice(18, 22), slice(24, 28))):
            return True
    vague = {"und", "mul"}
    return any(
        words(" ".join(values(stored, tag, "a"))) - words(" ".join(values(result, tag, "a"))) - vague
        for tag in ("041", "042", "043", "044")
    )


def invented(stored, incoming, result):
    fields = stored.fields + incoming.fields
    tags = {field.tag for field in fields}
    known = words(" ".join(field.value() for field in fields)) | {"ocolc"}
    known |= {word.lstrip("0") for word in known}
    for field in result.fields:
        if field.tag not in tags and MADE_FROM.get(field.tag) not in tags:
            return True
        if words(" ".join(value for code, value in field.subfields if code not in "68")) - known:
            return True
    return any(
        code not in pair for code, *pair in zip(fixed(result)[:18], fixed(stored), fixed(incoming), strict=False)
    )


def broken_promises(stored, incoming, merged, stored_side):
    """The names of the promises that this merge breaks."""
    result = merged.record
    kept_subjects = subjects(result)
    protected = Counter(line for line in lines(stored) if PROTECTED.match(line))
    own_changes = [change for change in merged.account if change.side == stored_side]
    unexplained = Counter(lines(stored)) - Counter(lines(result)) - Counter(change.before for change in own_changes)
    agency = values(stored, "040", "a") or values(incoming, "040", "a")
    had_pages, has_pages = pagination(stored), pagination(result)
    broken = {
        "identifier": (identifiers(stored, "az") | identifiers(incoming, "a")) - identifiers(result, "az"),
        "coded value": lost_codes(stored, incoming, result),
        "extent": (had_pages - has_pages and stored.leader[17] != "8")
        or (pagination(incoming, most=1) and not has_pages),
        "subject": any(
            not any(tag == other and terms <= kept for other, kept in kept_subjects)
            for tag, terms in subjects(stored) + subjects(incoming)
        ),
        "protected": protected - Counter(lines(result)),
        "original agency": agency[:1] != values(result, "040", "a")[:1],
        "own id": lines(result, "001", "003") != lines(stored, "001", "003"),
        "invented": invented(stored, incoming, result),
        "reason": unexplained or any(NO_REASONS & set(change.rules) for change in own_changes),
    }
    return [name for name, is_broken in broken.items() if is_broken]


def merged_with(merger, stored, incoming, stored_side):
    if stored_side == "base":
        return merger.merge(stored, incoming, for_loading=True)
    return merger.merge(incoming, stored, stored="source", for_loading=True)


def faults_of_merge(merger, stored, incoming, stored_side):
    merged = merged_with(merger, stored, incoming, stored_side)
    again = merged_with(merger, merged.record, incoming, stored_side)
    unstable = ["changes again"] if lines(again.record) != lines(merged.record) else []
    return broken_promises(stored, incoming, merged, stored_side) + unstable

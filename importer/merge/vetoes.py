"""Signs that two records describe different things. Each check returns what differs, or "" if nothing does."""

import re
from collections.abc import Callable
from functools import lru_cache

from pymarc import Field

from importer.profiles import Profile
from importer.profiles.pattern import has_any
from importer.rules.identity import is_deleted
from matchers import identifiers
from matchers.api import Comparison
from matchers.facts import Facts, joined
from matchers.features import material, names, numbers, publication
from matchers.text import fold, words

Veto = Callable[[Facts, Facts, Profile], str]
_RDA_TYPES = {"336": "content", "337": "media", "338": "carrier"}
_CARRIER_CODES = {
    "disc": "sd",
    "CD": "sd.f..g...m",
    "LP": "sd.[cd]..e...p",
    "cassette": "ss",
    "reel": "st",
    "DVD": "v...v",
    "Blu-ray": "v...s",
}
_ANALOGUE_DISC = re.compile(r"sd.[a-e]")  # 007/03 has the speed of a turntable.
_TURNTABLE_SPEED = re.compile(r"(?<![a-z])(?:rpm|r p m|analog(?:ue)?)\b")
_VIDEODISC = re.compile(r"\bvideo ?dis[ck]")


def _contrast(incoming: set[str], stored: set[str]) -> str:
    ours, theirs = (", ".join(sorted(side)) or "none" for side in (incoming, stored))
    return f"{ours} in the incoming record, and {theirs} in the catalogue's"


def _only_one(what: str, has: Callable[[Facts], object], a: Facts, b: Facts) -> str:
    if bool(has(a)) == bool(has(b)):
        return ""
    return f"only the incoming record is {what}" if has(a) else f"only the catalogue's record is {what}"


def deleted(a: Facts, b: Facts, profile: Profile) -> str:
    return (
        "one of the records is marked as deleted"
        if is_deleted(a.record, profile) or is_deleted(b.record, profile)
        else ""
    )


def only_one_is_a_test(a: Facts, b: Facts, profile: Profile) -> str:
    return _only_one("a test record", lambda side: has_any(side.record, profile.validation.test_record), a, b)


def _hosts(facts: Facts, profile: Profile) -> list[Field]:
    """Its links to a host. In a monograph, a link with no place in the host only names a package or collection."""
    links = facts.fields(*profile.fields.hosts)
    if profile.validation.any_host_makes_a_part or facts.leader[7] in "abd":
        return list(links)
    return [field for field in links if field.get_subfields("g", "q")]


def component(a: Facts, b: Facts, profile: Profile) -> str:
    def is_component(side: Facts) -> bool:
        return side.leader[7] in "abd" or bool(_hosts(side, profile))

    return _only_one("a component part", is_component, a, b)


def leader(a: Facts, b: Facts, profile: Profile) -> str:
    ours, theirs = a.leader[6:8], b.leader[6:8]
    what = "types of material" if ours[0] != theirs[0] else "bibliographic levels"
    codes = f"leader/06-07 is {ours!r} in the incoming record and {theirs!r} in the catalogue's"
    return f"they are of different {what}: {codes}" if ours != theirs else ""


def form_of_item(a: Facts, b: Facts, profile: Profile) -> str:
    forms = {material.form_of_item(a), material.form_of_item(b)}
    return "one is online and the other a disc" if forms == {"o", "q"} else ""


def _title_words(facts: Facts, tag: str, codes: str) -> list[str]:
    return words(" ".join(joined(field, codes) for field in facts.fields(tag)[:1]))


def _is_same_text(ours: list[str], theirs: list[str]) -> bool:
    """The same words in any order, or the same letters divided differently."""
    return bool(ours) and (set(ours) == set(theirs) or "".join(ours) == "".join(theirs))


def title(a: Facts, b: Facts, profile: Profile) -> str:
    if not a.fields("245") or not b.fields("245"):
        return "one of the records has no title (245)"
    whole = [_title_words(side, "245", "abnp") for side in (a, b)]
    if whole[0] == whole[1] or _is_same_text(*whole):
        return ""
    proper, subtitles, parts = ([_title_words(side, "245", codes) for side in (a, b)] for codes in ("a", "b", "np"))
    shorter, longer = sorted(map(set, proper), key=len)
    shared = len(shorter & longer)
    is_same_proper = _is_same_text(*proper) or (len(shorter) < len(longer) and shared > 0.6 * len(shorter) > 0)
    subtitles_clash = all(subtitles) and len(set(subtitles[0]) & set(subtitles[1])) * 2 < min(map(len, subtitles))
    if is_same_proper and parts[0] == parts[1] and not subtitles_clash:
        return ""
    for one, other in ((whole[0], b), (whole[1], a)):
        own = set(_title_words(other, "245", "abnp"))
        forms = [set(words(joined(field, "abnp"))) for field in other.fields(*profile.validation.other_titles, "880")]
        forms += [own | set(words(joined(field, codes))) for field in other.fields("490") for codes in ("a", "av")]
        if set(one) in forms:
            return ""
    ours, theirs = (joined(side.fields("245")[0], "abnp")[:80] for side in (a, b))
    return f"the titles differ: {ours!r} and {theirs!r}"


def type_codes(facts: Facts, tag: str) -> set[str]:
    return {code for field in facts.fields(tag) if (code := field.get("b"))}


def rda_types(tag: str) -> Veto:
    def check(a: Facts, b: Facts, profile: Profile) -> str:
        ours, theirs = type_codes(a, tag), type_codes(b, tag)
        return (
            f"their {_RDA_TYPES[tag]} types ({tag} $b) differ: {_contrast(ours, theirs)}"
            if ours - theirs and theirs - ours
            else ""
        )

    return check


def _host_links(facts: Facts, profile: Profile) -> list[dict[str, str]]:
    """For each link: its $g, its $q, and its $w by prefix."""
    links = []
    for field in _hosts(facts, profile):
        link = {code: " ".join(words(value)) for code, value in field.subfields if code in "gq"}
        for value in field.get_subfields("w"):
            if own := numbers.in_this_catalogue([value], facts):
                link["own"] = own.pop()
            elif pair := identifiers.system_number(value):
                link[f"({pair[0]})"] = pair[1]
        links.append(link)
    return links


def host_link(a: Facts, b: Facts, profile: Profile) -> str:
    ours, theirs = _host_links(a, profile), _host_links(b, profile)
    if not ours and not theirs:
        return ""
    if len(ours) > 1 or len(theirs) > 1 or any(side.fields(*profile.fields.hosts[1:]) for side in (a, b)):
        tags = [[field.tag for field in _hosts(side, profile)] for side in (a, b)]
        links = [sorted(sorted(link.items()) for link in side) for side in (ours, theirs)]
        is_same = tags[0] == tags[1] and links[0] == links[1]
        return "" if is_same else "they have several hosts, and not the same ones"
    differ = ours and theirs and any(ours[0][key] != theirs[0][key] for key in ours[0].keys() & theirs[0].keys())
    return "they are in different hosts, or at different places in one" if differ else ""


def source_id(a: Facts, b: Facts, profile: Profile) -> str:
    comparison = numbers.compare_source_ids(a, b)
    if comparison and comparison.finding == "different":
        return f"one library has them as two records: {comparison.incoming} and {comparison.candidate}"
    return ""


@lru_cache(maxsize=256)
def _plain_words(text: str) -> str:
    return " ".join(re.findall(r"\w+", fold(text)))


def _carriers(facts: Facts, profile: Profile) -> set[str]:
    extent = " " + _plain_words(" ".join(facts.values("300", "a")))
    coded = [field.data or "" for field in facts.fields("007")]
    terms = profile.validation.carriers.items()
    named: set[str] = {
        name for name, spellings in terms if any(f" {_plain_words(term)}" in extent for term in spellings)
    }
    found = named | {name for name, code in _CARRIER_CODES.items() if any(re.match(code, value) for value in coded)}
    return found | {"disc"} if found & {"CD", "LP"} else found


def _is_analogue(facts: Facts) -> bool:
    details = _plain_words(" ".join(facts.values("300", "a") + facts.values("300", "b")))
    is_coded = any(_ANALOGUE_DISC.match(field.data or "") for field in facts.fields("007"))
    return is_coded or bool(_TURNTABLE_SPEED.search(details))


def _is_just_a_videodisc(facts: Facts, profile: Profile) -> bool:
    """Whether the record says that it is a videodisc, and not of what kind."""
    coded = [field.data or "" for field in facts.fields("007") if (field.data or "").startswith("v")]
    if _carriers(facts, profile) & {"DVD", "Blu-ray"} or any(value[4:5].strip(" |uz") for value in coded):
        return False
    extent = _plain_words(" ".join(facts.values("300", "a")))
    return bool(_VIDEODISC.search(extent)) or any(value.startswith("vd") for value in coded)


def audio_carrier(a: Facts, b: Facts, profile: Profile) -> str:
    ours, theirs = (_carriers(side, profile) - {"DVD", "Blu-ray"} for side in (a, b))
    kinds = [side & {"disc", "cassette", "reel"} for side in (ours, theirs)]
    kinds_clash = kinds[0] != kinds[1] and len(kinds[0] | kinds[1]) > 1
    other_discs = [facts for facts, side in ((a, ours), (b, theirs)) if "disc" in side and "CD" not in side]
    has_other_disc = any(not profile.validation.general_carrier_fits or _is_analogue(facts) for facts in other_discs)
    discs_clash = "CD" in ours | theirs and ("LP" in ours ^ theirs or has_other_disc)
    return f"their carriers differ: {_contrast(ours, theirs)}" if kinds_clash or discs_clash else ""


def video_disc(a: Facts, b: Facts, profile: Profile) -> str:
    if profile.validation.general_carrier_fits and any(_is_just_a_videodisc(side, profile) for side in (a, b)):
        return ""
    differing = (_carriers(a, profile) ^ _carriers(b, profile)) & {"DVD", "Blu-ray"}
    return f"only one is a {' or '.join(sorted(differing))}" if differing else ""


def daisy(a: Facts, b: Facts, profile: Profile) -> str:
    def is_daisy(side: Facts) -> bool:
        return not side.fields("020") and has_any(side.record, profile.validation.talking_book)

    return _only_one("a Daisy talking book", is_daisy, a, b)


def _bindings(facts: Facts, profile: Profile) -> list[tuple[str, set[str]]]:
    found = []
    for field in facts.fields("020"):
        qualifiers = {value.strip(" .,:;()").lower() for value in field.get_subfields("q")}
        if qualifiers and (isbn := identifiers.isbn13(field.get("a") or "")):
            kinds = {name for name, terms in profile.validation.bindings.items() if qualifiers & set(terms)}
            found.append((isbn, kinds))
    return found


def isbn_qualifier(a: Facts, b: Facts, profile: Profile) -> str:
    ours, theirs = _bindings(a, profile), _bindings(b, profile)

    def clashes(isbn: str, kinds: set[str]) -> bool:
        others = {kind for other, their_kinds in theirs if other == isbn for kind in their_kinds}
        return bool(kinds and others and not kinds & others)

    return "one ISBN is given for different bindings or formats" if ours and all(clashes(*one) for one in ours) else ""


def _set_or_part(facts: Facts, profile: Profile) -> str:
    counted = re.match(r"\D{0,2}(\d{1,4}) (\w+)", " ".join(facts.values("300", "a")))
    if counted and int(counted[1]) > 1 and counted[2].lower() in profile.validation.set_words:
        return "set"
    part_numbers, part_names = facts.values("245", "n"), facts.values("245", "p")
    is_range = any(re.search(r"\d ?[-–] ?\d", number) for number in part_numbers)
    return "part" if len(part_numbers or part_names) == 1 and not is_range else ""


def part_or_set(a: Facts, b: Facts, profile: Profile) -> str:
    kinds = {_set_or_part(a, profile), _set_or_part(b, profile)}
    return "one is a set and the other a part" if kinds == {"set", "part"} else ""


def _differ(comparison: Comparison | None) -> bool:
    return comparison is not None and comparison.finding == "different"


def other_publication(a: Facts, b: Facts, profile: Profile) -> str:
    """One difference in ISBN, edition, language or author may be a mistake. Two mean another publication."""
    comparisons = {
        "ISBN": numbers.comparing(numbers.isbns),
        "edition": publication.compare_editions,
        "language": publication.compare_languages,
    }
    differing = [name for name, compare in comparisons.items() if _differ(compare(a, b))]
    # Names are by far the slowest to compare, and alone they decide nothing.
    if differing and _differ(names.compare_creators(a, b)):
        differing.append("author")
    return f"they differ in {', '.join(differing)}" if len(differing) > 1 else ""


VETOES: dict[str, Veto] = {
    "deleted": deleted,
    "test-record": only_one_is_a_test,
    "component": component,
    "leader": leader,
    "008": form_of_item,
    "title": title,
    **{tag: rda_types(tag) for tag in ("336", "337", "338")},
    "host-link": host_link,
    "sid": source_id,
    "audio-carrier": audio_carrier,
    "daisy": daisy,
    "video-disc": video_disc,
    "isbn-qualifier": isbn_qualifier,
    "part-or-set": part_or_set,
    "other-publication": other_publication,
}

"""What kind of thing it is: its type, carrier, extent and scale."""

import re

from msgspec import Struct

from matchers.api import Comparison
from matchers.facts import Facts
from matchers.features import by_shared, found
from matchers.text import fold, numbers

_TYPES = {
    "a": "text", "t": "text", "c": "score", "d": "score", "e": "map", "f": "map", "g": "moving image", "i": "speech",
    "j": "music", "k": "picture", "m": "computer file", "o": "kit", "p": "mixed", "r": "object",
}  # fmt: skip
_EASILY_CONFUSED = ({"text", "computer file"}, {"text", "mixed"}, {"text", "kit"})
_LEVELS = {"a": "part", "b": "part", "c": "whole", "d": "whole", "m": "whole", "i": "serial", "s": "serial"}
_FORMS = {
    "a": "microfilm",
    "b": "microfiche",
    "c": "microform",
    "d": "large print",
    "f": "braille",
    "o": "online",
    "q": "disc",
}
_CARRIER_WORDS = {
    "online": r"online.?res|ressource en ligne|verkkoaineisto|onlineresurs|\be-?(book|kirja)",
    "microfiche": r"mi[ck]rofiche",
    "microfilm": r"mi[ck]rofilm",
    "braille": r"braille|pistekirj",
    "large print": r"large (print|type)|grossdruck|isotekst",
}
_ANY_CARRIER_WORD = re.compile("|".join(_CARRIER_WORDS.values()))
_CARRIER_CODES = {"cr": "online", "he": "microfiche", "hd": "microfilm"}
_PRINTED_CARRIER = re.compile("volume|sheet|band|blatt|nide", re.IGNORECASE)
_THINGS = {
    "sound recording": r"(sound|audio) ?(dis[ck]|cass|tape)|compact.?dis|schallplatte|aanilevy|disque",
    "video": r"video|blu.?ray|film reel",
    "printed matter": r"score|partitur|partition|\bmaps?\b|\d ?(p\b|pages|seiten|leaves)",
}
_RECORDING_WORDS = {
    "Blu-ray": r"blu.?ray",
    "DVD": r"\bdvd",
    "videocassette": r"video[ck]ass?ett|\bvhs",
    "CD": r"\bcds?\b|compact.?dis|4 3/4 in",
    "LP": r"\blp\b|schallplatte|33 1/3|vinyl",
    "cassette": r"\b(sound |audio ?|ton|aani|c-)?[ck]ass?ett",
}
_RECORDING_CODES = {
    "Blu-ray": "vd..s",
    "DVD": "vd..[vg]",
    "videocassette": "vf",
    "CD": "sd.f",
    "LP": "sd.[bcd]",
    "cassette": "ss",
}
_SCORE_WORDS = {
    "vocal score": r"vocal score|klavierausz|piano score|pianopartit|chant et piano|reduction",
    "score": r"(?<!vocal )score|partitur|partition",
    "parts": r"\bparts?\b|stimme|stemma|\bparties?\b|auffuhrungsmaterial|performance material",
}
_SHORT = 20  # Pages. Many different pamphlets have the same few.
_NO_COUNT = re.compile(r"\d+ p\. ?l\b|\bin \d+|code \d")  # Preliminary leaves, bindings, a video's region.
_OPEN_SET = re.compile(r"^\D*\b1-\W*$|^\W*(v|vol|vols|volumes)\b\W*<")
_PAGES = re.compile(r"(?<![\d\[])(\d{1,5})(?!\d|\]| ?(?:cm|mm|min|x|in\b))")
_VOLUMES = re.compile(
    r"^\D{0,3}(\d{1,3}) ?(?:v\b|vol|b(?:an)?de?\b|t\b|tom|nid|osa|cds?\b|dvd|dis[ckq]|compact|sound|audio|video)"
)


def compare_types(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = _TYPES.get(a.leader[6]), _TYPES.get(b.leader[6])
    if not ours or not theirs or ours == theirs:
        return None
    return found("related" if {ours, theirs} in _EASILY_CONFUSED else "different", ours, theirs)


def _level(facts: Facts) -> str | None:
    is_hosted_subunit = facts.leader[7] == "d" and facts.tagged("773")
    return "part" if is_hosted_subunit else _LEVELS.get(facts.leader[7])


def compare_levels(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = _level(a), _level(b)
    if ours == theirs == "serial":  # These have no extent to agree on.
        return found("both serials", "serial", "serial")
    return found("different", ours, theirs) if ours and theirs and ours != theirs else None


def form_position(leader: str) -> int:
    """Where 008 has the form of item."""
    return 29 if leader[6] in "efgkor" else 23


def form_of_item(facts: Facts) -> str:
    at = form_position(facts.leader)
    return facts.control("008")[at : at + 1]


def _physical_description(facts: Facts) -> str:
    parts = (("300", "abc"), ("245", "h"), ("338", "a"), ("533", "a"), ("250", "a"))
    return fold(" ".join(value for tag, codes in parts for value in facts.values(tag, codes)))


def carrier(facts: Facts) -> str:
    """Such as online, microfiche or physical. Empty if the record does not say."""
    form = form_of_item(facts)
    if form in _FORMS:
        return _FORMS[form]
    description, codes = facts.derived(_physical_description), facts.values("338", "b")
    if "nc" not in codes and _ANY_CARRIER_WORD.search(description):
        return next(name for name, pattern in _CARRIER_WORDS.items() if re.search(pattern, description))
    # The term outweighs the code, which is easily left over from the other version's record.
    coded = [] if _PRINTED_CARRIER.match(" ".join(facts.values("338", "a")[:1])) else codes[:1]
    # A printed book's record may have an 007 for its online copy, or for a disc in its pocket.
    if not codes and (form == "s" or not facts.values("300", "c")):
        coded = [(field.data or "")[:2] for field in facts.tagged("007")]
    if named := [_CARRIER_CODES[code] for code in coded if code in _CARRIER_CODES]:
        return named[0]
    if form == "s" or "electroni" in description or "elektroni" in description:
        return "electronic"
    return "physical" if form or facts.tagged("300", "338") else ""


def compare_carriers(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(carrier), b.derived(carrier)
    if ours == theirs:
        return None
    both = {ours, theirs}
    is_recording = a.leader[6] in "gijm" and both <= {"physical", "disc", "electronic"}
    if "" in both or is_recording or both in ({"electronic", "online"}, {"electronic", "disc"}):
        return None
    return found("different", ours, theirs)


def _recording_or_score_formats(facts: Facts) -> set[str]:
    """Such as CD or vocal score. Empty for other material."""
    if facts.leader[6] in "cd":
        stated = fold(" ".join(facts.values("300", "a") + facts.values("254", "a") + facts.values("250", "a")))
        return set([name for name, pattern in _SCORE_WORDS.items() if re.search(pattern, stated)][:1])
    if facts.leader[6] not in "gij":
        return set()
    description, coded = facts.derived(_physical_description), [field.data or "" for field in facts.tagged("007")]
    named = {name for name, pattern in _RECORDING_WORDS.items() if re.search(pattern, description)}
    return named or {
        name for name, pattern in _RECORDING_CODES.items() if any(re.match(pattern, code) for code in coded)
    }


def compare_formats(a: Facts, b: Facts) -> Comparison | None:
    return by_shared(_recording_or_score_formats, a, b)


def _things_in_extent(facts: Facts) -> set[str]:
    extents = [fold(value) for value in facts.values("300", "a")[:5]]
    named = (next((name for name, pattern in _THINGS.items() if re.search(pattern, each)), "") for each in extents)
    return set(named) - {""}


def compare_things_in_extent(a: Facts, b: Facts) -> Comparison | None:
    """The leader's type can be wrong, or be that of the score which a disc came with."""
    if a.values("300", "a") == b.values("300", "a"):
        return None
    ours = a.derived(_things_in_extent)
    theirs = ours and b.derived(_things_in_extent)
    return found("different", ours, theirs) if theirs and not ours & theirs else None


class _Extent(Struct, frozen=True):
    shown: str
    volumes: int
    counts: set[int]  # Of pages, leaves or minutes.
    is_open: bool  # A set that is still being published.


def _extent(facts: Facts) -> _Extent:
    shown = " ".join(facts.values("300", "a")[:1])
    text = _NO_COUNT.sub(" ", re.sub(r"(?<=\d),(?=\d{3}\b)", "", fold(shown)))
    fixed = facts.control("008")
    if _OPEN_SET.match(text) or (fixed[6:7] + fixed[11:15] == "m9999" and not re.search(r"\d", text)):
        return _Extent(shown.rstrip(" :;+"), 0, set(), is_open=True)
    text = re.sub(r"(?<=\d)l(?= p\b)", "1", text)  # Typewriters had no 1.
    volumes = _VOLUMES.match(text)
    text = text[volumes.end() :] if volumes else re.sub(r"^1 (?![psl]\b|pages?\b|leaf)", "", text)
    counts = _PAGES.findall(text) or re.findall(r"\d{1,5}", text)
    return _Extent(shown.rstrip(" :;+"), int(volumes[1]) if volumes else 0, set(map(int, counts)) - {0}, is_open=False)


def _are_close(ours: set[int], theirs: set[int]) -> bool:
    """Cataloguers differ over the last leaf, and over counting the front matter in."""
    shorter, longer = sorted((max(ours), max(theirs)))
    return longer - shorter <= max(2, longer // 50) or abs(sum(ours) - sum(theirs)) <= 2


def compare_extents(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(_extent), b.derived(_extent)
    most_volumes = max(ours.volumes, theirs.volumes)
    if (ours.is_open or theirs.is_open) and max(ours.counts | theirs.counts, default=0) > _SHORT:
        finding = "open set against one item"
    elif ours.volumes and theirs.volumes and ours.volumes != theirs.volumes:
        finding = "different"
    elif ours.counts and theirs.counts:
        shorter, longer = sorted((max(ours.counts), max(theirs.counts)))
        if shorter == longer or (
            shorter > _SHORT and shorter in ours.counts & theirs.counts
        ):  # One also counts plates.
            finding = "same" if shorter > _SHORT else "same, but short"
        elif shorter in ours.counts & theirs.counts or _are_close(ours.counts, theirs.counts):
            finding = "close"
        elif (shorter < 10 and longer > 40) or longer - shorter <= longer // 8:
            finding = "doubtful"  # Only the front matter was counted, or only one counted the appendices.
        else:
            finding = "different"
    elif most_volumes > 1 and ours.volumes == theirs.volumes:
        finding = "same, but short"
    elif most_volumes > 1 and (ours.counts or theirs.counts) and not (ours.volumes and theirs.volumes):
        finding = "volumes against pages"
    else:
        return None
    return found(finding, ours.shown, theirs.shown)


def _scales(facts: Facts) -> set[str]:
    if not facts.tagged("255", "034"):
        return set()
    ratios = re.findall(r"1 ?: ?(\d[\d,.' ]*)", " ".join(facts.values("255", "a")))
    digits = (re.sub(r"\D", "", value) for value in ratios + facts.values("034", "b"))
    return {f"1:{value}" for value in digits if value}


def compare_scales(a: Facts, b: Facts) -> Comparison | None:
    return by_shared(_scales, a, b)


def _areas(facts: Facts) -> set[str]:
    """In whole degrees and minutes, as coded; decimal notations are left alone."""
    areas = set()
    for field in facts.tagged("034"):
        edges = field.get_subfields("d", "e", "f", "g")
        if edges and all(re.fullmatch(r"[EWNS]\d{7}", edge) for edge in edges):
            areas.add(" ".join(edge[:6] for edge in edges))
    return areas


def compare_areas(a: Facts, b: Facts) -> Comparison | None:
    return by_shared(_areas, a, b)


def _heights(facts: Facts) -> list[int]:
    return [number for value in facts.values("300", "c")[:1] if "cm" in value for number in numbers(value)]


def compare_sizes(a: Facts, b: Facts) -> Comparison | None:
    ours, theirs = a.derived(_heights), b.derived(_heights)
    if not ours or not theirs:
        return None
    is_same = any(abs(one - other) <= 2 for one in ours for other in theirs)
    return found("same" if is_same else "different", a.values("300", "c"), b.values("300", "c"))

"""The general rules of merging, as tables.

X in a tag is any digit; as in MARC 21's own texts, X00 is 100, 600, 700 and 800. The first row that fits is used.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from importer.profiles.pattern import tag_matches

Row = TypeVar("Row")
Default = TypeVar("Default")

# Leader/17, from the fullest cataloguing down. I, L, E, K and M are OCLC's.
ENCODING_LEVELS = " I1L45E27KM3uz8"

# What is taken from the source.
NEVER_COPIED = "066 841 842 843 844 845 863 864 865 866 867 868 876 877 878"
HOLDINGS = "841 842 843 844 845 852 853 854 855 863 864 865 866 867 868 876 877 878"
SUBFIELDS_NEVER_COPIED = {"020": "c", "024": "c"}
NEVER_COMBINED = (
    "361 382 59X 654 657 658 662 752 754 758 760 762 765 767 770 772 775 777 780 785 786 787 "
    "852 853 854 855 857 880 881 882 883 885 886 887 9XX"
)
ONLY_IF_BASE_HAS_NONE = (
    "010 018 036 038 040 041 042 043 044 045 130 240 243 245 254 256 263 300 306 310 321 335 357 384 507 514 882"
)
ALSO_BLOCKED_BY = {"240": "130 243", "243": "130 240", "260": "264"}

# In 041, one of these that stands alone is dropped if the records have this many real language codes.
VAGUE_LANGUAGES = {"und": 1, "mul": 2}

CONTROL_CODES = "0123456789w"
TITLE_PARTS = "iklmnoprst"


@dataclass(frozen=True)
class CounterpartRule:
    """When two fields are about the same thing. Each string lists subfield codes."""

    required: str = ""  # In both, and equal.
    paired: str = ""  # Equal, or in neither.
    compatible: str = ""  # If in both, one's values include the other's.
    always: bool = False  # They are counterparts even if they share no value.


EVERY_LETTER = "abcdefghijklmnopqrstuvxyz"
COUNTERPARTS = {
    "020": CounterpartRule(paired="a", compatible="z"),
    "022": CounterpartRule(paired="a", compatible="lz"),
    "024": CounterpartRule(paired="a", compatible="d"),
    "028": CounterpartRule("a", compatible="b"),
    "034": CounterpartRule(paired="abcdefg"),
    "035": CounterpartRule(compatible="az"),
    "040 042": CounterpartRule(always=True),
    "041": CounterpartRule(paired="2", compatible="ad"),
    "050 060 090": CounterpartRule("a", compatible="b"),
    "080": CounterpartRule("a", paired="bx"),
    "082": CounterpartRule("a", paired="b"),
    "084": CounterpartRule("a", paired="b2"),
    "600": CounterpartRule("a", paired=f"b{TITLE_PARTS}vxyz", compatible="cdqu"),
    "610 611 630": CounterpartRule("a", paired=f"b{TITLE_PARTS}vxyz", compatible="cdfqu"),
    "800 810 811": CounterpartRule("a", paired="bt", compatible="cdlnpquv"),
    "830": CounterpartRule("a", compatible="npvx"),
    "100 110 111 130 700 710 711 730": CounterpartRule("a", paired=f"b{TITLE_PARTS}", compatible="cdfqu"),
    "240": CounterpartRule("a", compatible="fklmnprs"),
    "245": CounterpartRule("a", paired="nps", compatible="bch"),
    "246": CounterpartRule("a", compatible="bfnp"),
    "250": CounterpartRule("a", compatible="b"),
    "260 264": CounterpartRule(compatible="abcefg"),
    "300": CounterpartRule(compatible="aefg"),
    "336 337 338": CounterpartRule("b2"),
    "490": CounterpartRule(compatible="alvx"),
    "506 540": CounterpartRule(paired="abcdf", compatible="gqu"),
    "34X 38X 5XX": CounterpartRule(paired=EVERY_LETTER),
    "647 648 650 651 655": CounterpartRule("a", paired="bcdvxyz", compatible="2"),
    "773": CounterpartRule("w", compatible="gq"),
    "776": CounterpartRule(paired="ruxyz", compatible="abcdhmstw"),
    "856": CounterpartRule("u"),
    "884": CounterpartRule(paired="agkq"),
}
OTHER_COUNTERPART = CounterpartRule("a", compatible=EVERY_LETTER)

# Which of a field's indicators may differ in a counterpart: 1, 2 or both.
IGNORED_INDICATORS = {
    "245 240 243 830 130 100 110 111 490 505 506 511 520 020 035 040 042 300 33X 34X 500 776 773 774 8X0 811": "12",
    "600 610 611 630 650 651 655 700 710 711 730 740": "1",
    "222 242 440": "2",
}
BLANK_INDICATOR_MATCHES = {"246 856": "12", "022 041 080 260 264 588": "1", "024 082": "2"}
NON_FILING_INDICATOR = {"130 630 730 740": 0, "222 240 242 243 245 440 830": 1}

# Subfields that a merge may repeat: in any field, and by tag.
ALWAYS_REPEATABLE = "0145789w"
REPEATABLE = {
    "015 020 024 028": "qz",
    "022": "myz",
    "010 016 035": "z",
    "040": "de",
    "041": "abdefghijkmnpqrt",
    "042 043 044 33X": "a",
    "X11": "j",
    "X00 X10 X30": "eg",
    "6XX": "eg",
    "773 776": "gnz",
    "856": "qxz",
    "490": "x",
}
# In these subfields a repeated value is dropped. In others, it is dropped only if it directly follows itself.
REDUNDANT_IF_REPEATED = {"015 020 024 028": "q", "041 042": EVERY_LETTER, "X00": "e", "X10": "be"}
REPEATS_MEAN_SOMETHING = "040 264 300 382 505 9XX"

# The order of the subfields in a field that has gained one. In any other field the new subfield goes last.
FIRST_CODES, LAST_CODES = "683", "4201759"
SUBFIELD_ORDER = {
    "020 024": "adqcz",
    "022": "almyz",
    "040": "abecd",
    "041": "adbjpqrefgkhmnit",
    "130 240 243 730": "iatmnrpsdfklog",
    "X00": "iabqcduejtmnrpsfklogvxyz",
    "X10 X11": "iabqndcuejtmrpsfklogvxyz",
    "245": "anphbfgksc",
    "246": "ianpbf",
    "260 264 300": "abcefg",
    "33X": "ab",
    "490": "alxv",
    "830": "anpxv",
    "773 776": "iastbdhgqkxzw",
    "856": "uqyz",
}

# The mark before a subfield, and whether the field ends in a full stop.
_NAME_MARKS = {"c": ",", "d": ",", "e": ",", "t": ".", "l": "."}
MARKS = {
    "800 810 811": _NAME_MARKS | {"v": " ;"},
    "X00": _NAME_MARKS,
    "X10": {"b": ".", "e": ",", "t": ".", "l": "."},
    "X11": {"j": ",", "t": ".", "l": "."},
    "130 240 730": {"l": "."},
    "245": {"b": " :", "n": ".", "p": ".", "c": " /"},
    "260 264": {"b": " :", "c": ","},
    "300": {"b": " :", "c": " ;", "e": " +"},
    "490 830": {"x": ",", "v": " ;"},
}
ENDS_IN_FULL_STOP = "100 110 111 600 610 611 700 710 711 800 810 811 245 264"
# Before ISBD, a comma stood between place and publisher.
ALSO_RIGHT_BEFORE = {("260", "b"): ",", ("245", "b"): "=;", ("245", "p"): ","}

# Relator terms, creators first. A profile's own terms are ranked by their English form.
RELATOR_RANKS = (
    "composer,author,comics creator,creator,artist,lyricist,photographer,compiler,cartographer",
    "conceptor,director,editor,arranger",
    "illustrator",
    "writer of preface,writer of introduction,performer,narrator",
    "translator",
)
ARTICLES = {
    "eng": ("the ", "a ", "an "),
    "ger": ("der ", "die ", "das ", "ein ", "eine "),
    "fre": ("le ", "la ", "les ", "l'", "un ", "une "),
    "spa": ("el ", "la ", "los ", "las ", "un ", "una "),
    "ita": ("il ", "lo ", "la ", "gli ", "le ", "l'", "un ", "una "),
    "swe": ("en ", "ett ", "den ", "det "),
    "dut": ("de ", "het ", "een "),
}


@lru_cache(maxsize=1 << 16)
def is_among(tags: str, tag: str) -> bool:
    return any(tag_matches(pattern, tag) and (pattern[0] != "X" or tag[0] in "1678") for pattern in tags.split())


_rows_found: dict[tuple[int, str], str] = {}  # The tables above are the only ones, and they never change.


def row_for(table: dict[str, Row], tag: str, default: Default) -> Row | Default:
    row = _rows_found.get((id(table), tag))
    if row is None:
        row = _rows_found[id(table), tag] = next((tags for tags in table if is_among(tags, tag)), "")
    return table.get(row, default)

"""The leader and the control fields."""

from importer.merge import fixed_gaps, prepublication, valid_codes
from importer.merge.tables import ENCODING_LEVELS
from importer.merge.tracked_fields import TrackedField, TrackedRecord, give_way, remove
from importer.profiles import Profile
from importer.rules.marc21_format import material

RULE = "fixed-field"
IDENTITY_TAGS = ("001", "003", "005")
_FILL = "|"
_MOST_COMPARED = 20
_NO_DATE = "9"
# For each type of material, the positions of 008/18-34 that hold a code of one character.
_SINGLE_CODES = {
    "book": (22, 23, 28, 29, 30, 31, 33, 34),
    "serial": (18, 19, 21, 22, 23, 24, 28, 29, 33, 34),
    "music": (20, 21, 22, 23, 33),
    "map": (25, 28, 29, 31),
    "visual": (22, 28, 29, 33, 34),
    "file": (22, 23, 26, 28),
    "mixed": (23,),
}
# The spans that hold a list of such codes.
_CODE_LISTS = {
    "book": ((18, 22), (24, 28)),
    "serial": ((25, 28),),
    "music": ((24, 30), (30, 32)),
    "map": ((18, 22), (33, 35)),
}
# The spans that hold one code of several characters.
_LONG_CODES = {"music": ((18, 20),), "map": ((22, 24),), "visual": ((18, 21),)}


def level_rank(leader: str) -> int:
    """The rank of the encoding level in leader/17. Lower is fuller. An undefined code ranks as unknown."""
    return ENCODING_LEVELS.index(leader[17] if leader[17] in ENCODING_LEVELS else "u")


def merge_fixed_fields(base: TrackedRecord, source: TrackedRecord, profile: Profile) -> None:
    _merge_leader(base, source, profile)
    for field in source.tagged(*IDENTITY_TAGS):
        remove(field, "belongs-to-base", next((own for own in base.tagged(field.tag) if own.data == field.data), None))
    keeps_fuller = profile.merge.keep_fuller
    for tag in ("006", "007"):
        (_merge_by_category if keeps_fuller else _merge_pairwise)(base.tagged(tag), source.tagged(tag))
    _merge_008(base, source, keeps_fuller)


def _has_full_length(fixed: TrackedField) -> bool:
    return len(fixed.data or "") == 40


def _merge_008(base: TrackedRecord, source: TrackedRecord, keeps_fuller: bool) -> None:
    own, offered = (sorted(side.tagged("008"), key=_has_full_length, reverse=True) for side in (base, source))
    for field in offered[1:]:
        remove(field, "not-repeatable")
    if not own or not offered:
        return
    ours, theirs = own[0], offered[0]
    if _has_full_length(ours) and _has_full_length(theirs):
        merged = _merged_008(ours.data or "", theirs.data or "", material(base.leader), material(source.leader))
        if keeps_fuller:
            merged = fixed_gaps.with_dates_and_place(merged, theirs.data or "")
            if material(base.leader) == material(source.leader):
                merged = _with_uncoded_filled(merged, ours.data or "", theirs, material(base.leader))
            stored = (theirs.data if source.is_stored else ours.data) or ""
            shared_material = material(base.leader) if material(base.leader) == material(source.leader) else ""
            merged = valid_codes.fixed_with_valid_codes(merged, stored, shared_material)
            if _date_entered(stored) != _NO_DATE:  # It says when the record came into this catalogue.
                merged = stored[:6] + merged[6:]
        _absorb(ours, theirs, merged)
    elif _has_full_length(theirs) and not ours.is_protected:
        remove(ours, "malformed-008")
    elif keeps_fuller and not _has_full_length(theirs) and ours.data == theirs.data:
        remove(theirs, "already-present", ours)
    elif keeps_fuller and theirs.is_stored and not _has_full_length(ours):
        give_way(ours, "malformed-008", theirs)
    else:
        give_way(theirs, "base-has-one" if _has_full_length(theirs) else "malformed-008", ours)


def _with_uncoded_filled(merged: str, ours: str, theirs: TrackedField, kind: str) -> str:
    """The merged 008, with the source's codes where the base has none."""
    result, offered = list(merged), theirs.data or ""
    form_of_item = 29 if kind in ("map", "visual") else 23
    for at in (*_SINGLE_CODES.get(kind, ()), 38):
        is_print = at == form_of_item and result[at] == " " and not theirs.is_stored  # Here a blank is a real code.
        if fixed_gaps.tells_more(offered[at], result[at]) and not is_print:
            result[at] = offered[at]
    for start, end in _LONG_CODES.get(kind, ()):
        if not merged[start:end].strip(" |-") and offered[start:end].isalnum():
            result[start:end] = offered[start:end]
    for start, end in _CODE_LISTS.get(kind, ()):
        own, other = ("".join(filter(str.isalnum, side[start:end])) for side in (ours, offered))
        first, second = (other, own) if theirs.is_stored else (own, other)  # The catalogue's, if not all have room.
        codes = list(dict.fromkeys(first + second))[: end - start]
        if set(codes) == set(first) and (first or not theirs.is_stored):
            result[start:end] = (offered if theirs.is_stored else ours)[start:end]
        elif codes:
            result[start:end] = "".join(sorted(codes, key=lambda code: (code.isdigit(), code))).ljust(end - start)
        else:
            result[start:end] = ours[start:end]
    return "".join(result)


def _merge_leader(base: TrackedRecord, source: TrackedRecord, profile: Profile) -> None:
    leader = list(base.leader)
    if leader[5] == "n" and source.leader[5] == "c":
        leader[5] = "c"
    if level_rank(source.leader) < level_rank(base.leader) and source.leader[17] in ENCODING_LEVELS:
        leader[17] = source.leader[17]
        prepublication.drop_notes(base, profile.prepublication)
    base.leader = "".join(leader)
    if profile.merge.keep_fuller and source.is_stored:
        base.leader = valid_codes.leader_with_valid_codes(base.leader, source.leader)


def _absorb(ours: TrackedField, theirs: TrackedField, merged: str) -> None:
    if merged != ours.data and not ours.is_protected:
        ours.set_data(RULE, merged)
        remove(theirs, "combined", ours)
    else:
        remove(theirs, "base-wins", ours if theirs.data == ours.data else None)
        theirs.prevailing = ours


def _merge_by_category(ours: list[TrackedField], theirs: list[TrackedField]) -> None:
    """An 006 or 007 completes one that it agrees with. One for another kind of material is added."""
    for field in theirs:
        offered = field.data or ""
        alike = [own for own in ours[:_MOST_COMPARED] if (own.data or "")[:1] == offered[:1]]
        alike.sort(key=lambda own: own.data != offered)
        for own in alike:
            width = max(len(own.data or ""), len(offered))
            merged = _with_gaps_filled((own.data or "").ljust(width, _FILL), offered.ljust(width, _FILL))
            if merged is not None:
                codes = zip(merged, offered.ljust(width), strict=True)
                _absorb(own, field, "".join(new if old == " " and new not in "|u" else old for old, new in codes))
                break
        else:
            if alike and not field.is_stored:
                give_way(field, "disagrees", alike[0])


def _merge_pairwise(ours: list[TrackedField], theirs: list[TrackedField]) -> None:
    if not ours:
        return
    filled = [_with_gaps_filled(one.data or "", other.data or "") for one, other in zip(ours, theirs, strict=False)]
    if len(ours) == len(theirs) and None not in filled:
        for one, other, merged in zip(ours, theirs, filled, strict=True):
            _absorb(one, other, merged or "")
    else:
        for field in theirs:
            remove(field, "base-wins", next((own for own in ours if own.data == field.data), None))


def _with_gaps_filled(ours: str, theirs: str) -> str | None:
    """Our 006 or 007, with its unknown positions taken from theirs. None if the two conflict."""
    if len(ours) != len(theirs) or ours[:1] != theirs[:1]:
        return None
    pairs = list(zip(ours, theirs, strict=True))
    if any(one != other and one not in "|u " and other not in "|u " for one, other in pairs):
        return None
    return "".join(other if _says_more(other, one) else one for one, other in pairs)


def _says_more(code: str, than: str) -> bool:
    return than == _FILL or (than == "u" and code not in "| ")


def _date_entered(fixed: str) -> str:
    """008/00-05 with its century, for sorting. An invalid date sorts last."""
    if not fixed[:6].isdigit() or fixed[2:6] == "0000":
        return _NO_DATE
    century = "19" if fixed[:2] >= "50" else "20"
    return century + fixed[:6]


def _merged_008(ours: str, theirs: str, our_material: str, their_material: str) -> str:
    result = list(ours)

    def take(start: int, end: int, if_ours: tuple[str, ...]) -> None:
        vague = [*if_ours, _FILL * (end - start)]
        if ours[start:end] in vague and theirs[start:end].strip() and theirs[start:end] not in vague:
            result[start:end] = theirs[start:end]

    if _date_entered(theirs) < _date_entered(ours):
        result[:6] = theirs[:6]
    if theirs[6] == "d" and ours[6] in "cu|":
        result[6:15] = theirs[6:15]
    take(15, 18, ("xx ", "   "))
    take(35, 38, ("und", "   "))
    result[39] = min(ours[39], theirs[39], key=lambda code: " cdu".find(code) % 5)
    same = our_material == their_material
    shared_meaning = (22, 23, 28) if not {our_material, their_material} & {"serial", "map", "visual"} else ()
    for at in _SINGLE_CODES.get(our_material, ()):
        if same or (at in shared_meaning and at in _SINGLE_CODES.get(their_material, ())):
            result[at] = _better_code(at, ours[at], theirs[at], our_material)
    if same:
        for start, end in _LONG_CODES.get(our_material, ()):
            take(start, end, ("uu", "---"))
        for start, end in _CODE_LISTS.get(our_material, ()):
            result[start:end] = _union_of_codes(ours[start:end], theirs[start:end])
    return "".join(result)


def _better_code(at: int, ours: str, theirs: str, kind: str) -> str:
    is_form = at == (29 if kind in ("map", "visual") else 23)
    if (is_form and ours == "s" and theirs in "oq") or ((kind, at, ours) == ("book", 33, "1") and theirs in "dfhjp"):
        return theirs
    return theirs if ours in "|u" and theirs not in "|u " else ours


def _union_of_codes(ours: str, theirs: str) -> str:
    codes = set(ours + theirs) - set("| ")
    if codes <= set(ours) or len(codes) > len(ours):
        return ours
    return "".join(sorted(codes, key=lambda code: (code.isdigit(), code))).ljust(len(ours))

"""Gaps in the leading record's 008 that are not marked as gaps: a blank date, a blank code, a country for a state."""

_COUNTRIES = ("xxu", "xxk", "xxc")


def _digits(date: str) -> int:
    return sum(character.isdigit() for character in date)


def _fits(vague: str, known: str) -> bool:
    return all(one == other or not one.isdigit() for one, other in zip(vague, known, strict=True))


def with_dates_and_place(ours: str, theirs: str) -> str:
    """Our 008, with their dates and place where these are ours made more exact."""
    first, their_first, second, their_second = ours[7:11], theirs[7:11], ours[11:15], theirs[11:15]
    if _fits(first, their_first):
        has_second = _digits(their_second) > _digits(second) and _fits(second, their_second)
        is_closed = second == "9999" and their_second.isdigit() and their_second != second and ours[6] == theirs[6]
        if _digits(their_first) > _digits(first) and _digits(second) > _digits(their_second):
            ours = ours[:7] + their_first + ours[11:]
        elif _digits(their_first) > _digits(first) or has_second or is_closed:
            ours = ours[:6] + theirs[6:15] + ours[15:]
        elif ours[6] in " |" and theirs[6].isalpha() and _digits(second) == _digits(their_second):
            ours = ours[:6] + theirs[6] + ours[7:]
    place, their_place = ours[15:18], theirs[15:18]
    is_part = place in _COUNTRIES and their_place[2] == place[2]
    is_unknown = place.strip(" |-") in ("", "xx") and their_place[:2].isalpha() and their_place.strip(" |-") != "xx"
    if is_part or is_unknown:
        ours = ours[:15] + their_place + ours[18:]
    return ours


def tells_more(code: str, than: str) -> bool:
    """Blank and 0 are what a record has where nobody coded anything, so any real code tells more."""
    if not code.isalnum() or code == "u":
        return False
    return not than.isalnum() or than == "u" or (than == "0" and code != "0")

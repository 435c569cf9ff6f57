"""The only place where text becomes CQL."""

import re

_PLAIN = re.compile("[0-9]+")
_SPECIAL = re.compile(r'["\\*?^]')


def term(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else '"' + _SPECIAL.sub(r"\\\g<0>", text) + '"'

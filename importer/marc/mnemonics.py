"""The names in braces of MARCMaker and MarcEdit, such as {acute}. Most stand for MARC-8 bytes, the rest for text."""

import re
import unicodedata
from html.entities import html5, name2codepoint

from importer.marc import marc8

MNEMONIC = re.compile(r"\{([0-9A-Za-z]{1,12}|[Uu]\+[0-9A-Fa-f]{4,6})\}")
_MARKS = {
    "hooka": 0xE0, "grave": 0xE1, "acute": 0xE2, "circ": 0xE3, "tilde": 0xE4, "macr": 0xE5, "breve": 0xE6, "dot": 0xE7,
    "uml": 0xE8, "diaer": 0xE8, "caron": 0xE9, "ring": 0xEA, "llig": 0xEB, "rlig": 0xEC, "rcommaa": 0xED,
    "dblac": 0xEE, "candra": 0xEF, "cedil": 0xF0, "ogon": 0xF1, "hookr": 0xF1, "dotb": 0xF2, "vlineb": 0xF2,
    "dbldotb": 0xF3, "ringb": 0xF4, "circb": 0xF4, "dblunder": 0xF5, "under": 0xF6, "commab": 0xF7, "hookl": 0xF7,
    "rcedil": 0xF8, "breveb": 0xF9, "ldbltil": 0xFA, "rdbltil": 0xFB, "commaa": 0xFE,
}  # fmt: skip
_OTHER_BYTES = {
    "esc": 0x1B, "gs": 0x1D, "rs": 0x1E, "us": 0x1F, "joiner": 0x8D, "nonjoin": 0x8E, "Lstrok": 0xA1, "Ostrok": 0xA2,
    "Dstrok": 0xA3, "THORN": 0xA4, "AElig": 0xA5, "OElig": 0xA6, "softsign": 0xA7, "mlprime": 0xA7, "middot": 0xA8,
    "flat": 0xA9, "reg": 0xAA, "plusmn": 0xAB, "Ohorn": 0xAC, "Uhorn": 0xAD, "mlrhring": 0xAE, "alif": 0xAE,
    "mllhring": 0xB0, "ayn": 0xB0, "lstrok": 0xB1, "ostrok": 0xB2, "dstrok": 0xB3, "thorn": 0xB4, "aelig": 0xB5,
    "oelig": 0xB6, "hardsign": 0xB7, "mlPrime": 0xB7, "inodot": 0xB8, "pound": 0xB9, "eth": 0xBA, "ohorn": 0xBC,
    "uhorn": 0xBD, "deg": 0xC0, "scriptl": 0xC1, "phono": 0xC2, "copy": 0xC3, "sharp": 0xC4, "iquest": 0xC5,
    "iexcl": 0xC6, "eszett": 0xC7, "euro": 0xC8,
}  # fmt: skip
# In another script these bytes are letters. The last few are the ends of the escapes that start a script.
_ASCII = {
    "space": " ", "excl": "!", "quot": '"', "num": "#", "dollar": "$", "percnt": "%", "amp": "&", "apos": "'",
    "lpar": "(", "rpar": ")", "ast": "*", "plus": "+", "comma": ",", "hyphen": "-", "period": ".", "sol": "/",
    "colon": ":", "semi": ";", "lt": "<", "equals": "=", "gt": ">", "quest": "?", "commat": "@", "lsqb": "[",
    "bsol": "\\", "rsqb": "]", "spcirc": "^", "spundscr": "_", "spgrave": "`", "lcub": "{", "verbar": "|", "pipe": "|",
    "squf": "|", "rcub": "}", "sptilde": "~",
    "arab": "(3", "cjk": "$1", "cyril": "(N", "hebrew": "(2", "latin": "(B", "greek": "g", "sub": "b", "super": "p",
}  # fmt: skip
_BYTES = {name: bytes([byte]) for name, byte in (_MARKS | _OTHER_BYTES).items()}
_BYTES |= {name: text.encode() for name, text in _ASCII.items()}
# MARCMaker spells these roughly, as MARC-8 lacks them: "--" for {mdash}, "Zh" for {ZHcy}. Unicode has them.
_TEXT = {name: chr(code) for name, code in name2codepoint.items() if code < 0x200 or 0x2000 <= code <= 0x2030}
_TEXT |= {name.rstrip(";"): text for name, text in html5.items() if name.endswith("cy;")}
_TEXT |= {
    "agr": "α", "bgr": "β", "ggr": "γ", "asuper": "ª", "osuper": "º", "IJlig": "Ĳ", "ijlig": "ĳ", "No": "№",
    "trade": "™", "lsquor": "‚", "ldquor": "„", "rsquor": "’", "rdquor": "”", "rdquofh": "”",
    "DJEcy": "Ђ", "DZEcy": "Ѕ", "DZHEcy": "Џ", "GEcy": "Г", "GHcy": "Ґ", "GJEcy": "Ѓ", "Hcy": "Х", "Iumlcy": "Ї",
    "IYcy": "И", "JEcy": "Ј", "JIcy": "Ї", "KJEcy": "Ќ", "LJEcy": "Љ", "NJEcy": "Њ", "TSHEcy": "Ћ", "Ubrevecy": "Ў",
    "YEcy": "Є", "ZHuacy": "Ж",
}  # fmt: skip
_TEXT |= {name.lower(): text.lower() for name, text in _TEXT.items() if name.endswith("cy")}


def meaning(name: str, *, in_marc8: bool) -> bytes | str | None:
    """None for an unknown name. In Unicode records {x} is more likely mathematics than MARCMaker's letter x."""
    if name in _BYTES:
        return _BYTES[name]
    if name in _TEXT:
        return _TEXT[name]
    if name[1:] in _MARKS and name[0].isalpha():  # Such as {eacute}.
        mark, _ = marc8.character(marc8.ANSEL, _MARKS[name[1:]])
        return unicodedata.normalize("NFC", name[0] + mark)
    if re.fullmatch("[0-9A-F]{2}|ea", name):
        return bytes.fromhex(name)
    if name[1:2] == "+":
        return marc8.code_point(int(name[2:], 16)) or None
    return name.encode() if len(name) == 1 and in_marc8 else None

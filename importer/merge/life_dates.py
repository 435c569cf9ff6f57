"""A person's dates in one form, whether they are written by AACR2 (b. 1897) or by RDA (1897-)."""

_BORN, _DIED = ("b", "born"), ("d", "died")
_SPELT_OUT = {
    "ca": "approximately",
    "circa": "approximately",
    "fl": "active",
    "flourished": "active",
    "cent": "century",
}
ONLY_DEATH = "-"  # How the key of a lone year of death starts, so that it differs from a year of birth.


def life_dates_key(written: str, words: list[str]) -> str:
    words = [_SPELT_OUT.get(word, word) for word in words]
    if len(words) > 1 and words[0] in _BORN:
        return " ".join(words[1:])
    if len(words) > 1 and words[0] in _DIED:
        return ONLY_DEATH + " ".join(words[1:])
    return (ONLY_DEATH if written.lstrip().startswith(("-", "–")) else "") + " ".join(words)


def adds_birth(brief: str, full: str) -> bool:
    """Whether the first key is a lone year of death, and the second is a whole life that ends in it."""
    return brief.startswith(ONLY_DEATH) and full.endswith(f" {brief.removeprefix(ONLY_DEATH)}") and full[0].isdigit()

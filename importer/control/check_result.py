"""One line of the doctor's findings."""

from msgspec import Struct


class CheckResult(Struct):
    check: str
    ok: bool = True
    cause: str = ""  # For a check that passed: what it could not prove.
    remedy: str = ""

    def __str__(self) -> str:
        if self.ok:
            return f"ok      {self.check}: {self.cause}" if self.cause else f"ok      {self.check}"
        return f"FAILED  {self.check}: {self.cause}. {self.remedy}."

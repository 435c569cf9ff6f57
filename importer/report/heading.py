"""What a report says before its records."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Heading:
    title: str
    remark: str = ""
    job: dict[str, object] = field(default_factory=dict)  # Where a job came from, and its settings.
    columns: tuple[str, ...] = ()  # The kind's own keys in a row, which CSV and HTML are to show too.

    @property
    def job_texts(self) -> dict[str, str]:
        return {key: "" if value is None else str(value) for key, value in self.job.items()}

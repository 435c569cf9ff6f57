"""What a profile may say. marc21.toml explains each key."""

from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar, cast

from pydantic import Field, NonNegativeInt, PositiveInt, PrivateAttr, field_validator

from importer.profiles.export_rules import ExportRules
from importer.profiles.load_rules import Actions, Edit, MatchKey
from importer.profiles.pattern import Patterns
from importer.profiles.publishing import Publishing
from importer.profiles.section import KindSection, Section
from matchers.facts import Conventions
from matchers.points import BUILT_IN, Table

S = TypeVar("S", bound=KindSection)
Tag = Annotated[str, Field(pattern=r"^([0-9A-Z]{3})?$")]
Code = Annotated[str, Field(pattern=r"^[0-9a-z]$")]
IndexName = Annotated[str, Field(pattern=r"^[\w.-]*$")]

CheckName = Literal[
    "deleted", "test-record", "component", "leader", "publisher-264", "008", "low", "042", "cat-history", "title",
    "336", "337", "338", "host-link", "040-language", "040-rda", "sid", "005-year", "audio-carrier", "daisy",
    "video-disc", "isbn-qualifier", "part-or-set", "other-publication",
]  # fmt: skip
LocalFix = Literal["contents-dashes", "creative-commons", "sami", "source-codes", "reprint-notes"]


class Identity(Section):
    organisation: str
    id_prefixes: tuple[str, ...]
    id_digits: NonNegativeInt
    id_field: Annotated[str, Field(pattern=r"^(00\d|[0-9A-Z]{3} \$[0-9a-z])$")]


class LocalFields(Section):
    owner: Tag
    history: Tag
    source_id: Tag
    hosts: tuple[Tag, ...]
    deleted: Patterns
    not_a_change: tuple[Tag, ...]
    differ_in_search: Patterns


class Fixes(Section):
    create_deleted_records: bool
    remove_fields: Patterns
    remove_subfields: Patterns
    source_ids_from_035: dict[str, str]
    prefixes: dict[Code, dict[str, str]]
    unicode_form: Literal["", "NFC", "NFD"]


class Limits(Section):
    record_bytes: NonNegativeInt
    line_bytes: Literal[0] | Annotated[int, Field(ge=100)]
    subfield_characters: NonNegativeInt
    control_characters: Literal["refuse", "replace", "keep"]
    empty_control_fields: Literal["remove", "keep"]
    long_subfield_codes: Literal["refuse", "keep"]
    forbidden_text: tuple[Annotated[str, Field(min_length=1)], ...]


class Indexes(Section):
    """The server's index for each kind of search term. Empty if it has none."""

    id: IndexName
    catalogue_id: IndexName
    source_id: IndexName
    system_number: IndexName
    identifier: IndexName
    isbn: IndexName
    issn: IndexName
    publisher_number: IndexName
    oclc: IndexName
    lccn: IndexName
    title: IndexName
    author: IndexName
    publisher: IndexName
    year: IndexName
    host: IndexName


class Sru(Section):
    """What the catalogue's SRU server can do."""

    version: Literal["1.1", "1.2", "2.0"]
    record_schema: str
    page_size: PositiveInt
    anchoring: bool
    truncation: bool
    shortest_truncated: NonNegativeInt
    identifier_characters: PositiveInt
    exclusions: NonNegativeInt
    brackets: bool
    hyphenated_isbns: bool
    indexes: Indexes
    key_indexes: dict[str, IndexName]


class MatchingRules(Section):
    keys: tuple[MatchKey, ...]
    threshold: Annotated[float, Field(ge=0, le=1)]
    ambiguous_systems: tuple[str, ...]
    preferred_owners: tuple[str, ...]
    reprint_notes: tuple[str, ...]
    points: dict[str, dict[str, Annotated[float, Field(ge=-100, le=100)]]]

    @field_validator("points")
    @classmethod
    def _has_known_findings(cls, given: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        BUILT_IN.overlaid(given)
        return given

    @property
    def table(self) -> Table:
        return BUILT_IN.overlaid(self.points)


class ReservationRules(Section):
    enabled: bool
    seconds_after_load: Annotated[int, Field(ge=0, le=366 * 24 * 3600)]


class Prepublication(Section):
    notes: tuple[str, ...]
    forthcoming_note: str
    withheld_notes: tuple[str, ...]
    mark: str
    kept_from_source: tuple[Tag, ...]
    national_note: Tag
    national_record: Patterns
    national_codes: Patterns
    vendors: tuple[str, ...]


class ValidationRules(Section):
    checks: tuple[CheckName, ...]
    fuller_by: NonNegativeInt
    any_host_makes_a_part: bool
    general_carrier_fits: bool
    always_prefer: Patterns
    never_prefer: Patterns
    test_record: Patterns
    owner_ranks: dict[str, PositiveInt]
    authentication_codes: tuple[str, ...]
    robots: tuple[str, ...]
    cataloguing_languages: tuple[str, ...]
    talking_book: Patterns
    other_titles: tuple[Tag, ...]
    set_words: tuple[str, ...]
    carriers: dict[Literal["disc", "CD", "LP", "cassette", "reel", "DVD", "Blu-ray"], tuple[str, ...]]
    bindings: dict[str, tuple[str, ...]]


class MergeRules(Section):
    protected: Patterns
    keep_fuller: bool
    keep_foreign_data_out: bool
    linked_by_number: Patterns
    control_numbers_kept: tuple[str, ...]
    own_subfield_8: Patterns
    align_language: bool
    sort_fields: bool
    never_copied: Patterns
    only_copied_with: Patterns
    never_combined: tuple[Tag, ...]
    copy_letter_tags: bool
    tidy_when_nothing_is_new: bool
    local_fixes: tuple[LocalFix, ...]
    decompose_except: str
    authority_prefixes: tuple[str, ...]
    company_words: tuple[str, ...]
    redundant_title: Tag
    subject_sources: tuple[str, ...]
    keep_order: tuple[str, ...]
    languages: tuple[str, ...]
    qualifiers: tuple[tuple[str, ...], ...]
    relators: tuple[tuple[str, ...], ...]
    conversions: dict[str, tuple[str, ...]]
    folded_conversions: Patterns
    provisional_link: Patterns
    final_link: Patterns


FIRST_COUNTED_PROVIDER = 1_000_000


class Provider(Section):
    names: tuple[str, ...] = ()
    prefixes: tuple[str, ...] = ()
    number: Annotated[int, Field(ge=1, lt=FIRST_COUNTED_PROVIDER)] | None = None


class Points(Section):
    """What each way of finding a record for a KBART line is worth."""

    online_id: NonNegativeInt
    print_id_linked: NonNegativeInt
    print_id_direct: NonNegativeInt
    doi: NonNegativeInt
    date_author_title: NonNegativeInt


class KbartRules(Section):
    only_known_providers: bool
    providers: dict[str, Provider]
    points: Points

    @field_validator("providers")
    @classmethod
    def _have_own_numbers(cls, given: dict[str, Provider]) -> dict[str, Provider]:
        owners: dict[int, str] = {}
        for code, provider in given.items():
            if provider.number and owners.setdefault(provider.number, code) != code:
                raise ValueError(f"{owners[provider.number]} and {code} both have the number {provider.number}")
        return given


_DEFAULTS: dict[type[KindSection], Any] = {}


def _defaults_of(section: type[S]) -> S:
    if section not in _DEFAULTS:
        _DEFAULTS[section] = section()
    return cast("S", _DEFAULTS[section])


class Profile(Section):
    version: Literal[1]
    name: str
    identity: Identity
    fields: LocalFields
    fixes: Fixes
    limits: Limits
    sru: Sru
    checks: dict[str, Literal["off", "note", "warning", "error"]]
    accept: dict[str, Patterns]
    matching: MatchingRules
    reservations: ReservationRules
    validation: ValidationRules
    prepublication: Prepublication
    merge: MergeRules
    kbart: KbartRules
    lists: dict[str, tuple[str, ...]]
    edits: Annotated[tuple[Edit, ...], Field(max_length=1000)]
    actions: Actions
    publish: Publishing
    export: ExportRules
    _kind_sections: dict[str, KindSection] = PrivateAttr(default_factory=dict)

    @property
    def kind_sections(self) -> dict[str, KindSection]:
        """Those that the profile has, by name."""
        return self._kind_sections

    def section(self, wanted: type[S]) -> S:
        """A kind's own table. It has the defaults, if the profile says nothing."""
        given = self.kind_sections.get(wanted.section_name)
        return given if isinstance(given, wanted) else _defaults_of(wanted)

    @property
    def decides_matches(self) -> bool:
        """Whether its records are matched without the job asking for that."""
        return bool(self.matching.keys) or self.actions.are_given

    @property
    def has_load_rules(self) -> bool:
        return self.decides_matches or bool(self.edits)

    @property
    def rule_names(self) -> list[str]:
        """Those that a report counts."""
        by_field = [f"{rule} {selector.text}" for rule, selector in self.actions.by_field]
        cases = {
            case: getattr(self.actions, case) for case in ("no_match", "one_match", "several_matches", "withdrawal")
        }
        actions = [f"{case} = {action}" for case, action in cases.items() if action]
        return [*(edit.name for edit in self.edits), *actions, *by_field]

    @cached_property
    def note_codes(self) -> tuple[str, ...]:
        """The problems that are only notes, wherever they arise. The two excuses are no problem's code."""
        codes = (code for code, level in self.checks.items() if level == "note")
        return tuple(code for code in codes if code not in ("obsolete", "agency_practice"))

    @property
    def conventions(self) -> Conventions:
        own_prefix = (f"({self.identity.organisation})",) if self.identity.organisation else ()
        return Conventions(
            organisation=self.identity.organisation,
            id_prefixes=own_prefix + self.identity.id_prefixes,
            id_digits=self.identity.id_digits,
            source_tag=self.fields.source_id,
            owner_tag=self.fields.owner,
            preferred_owners=self.matching.preferred_owners,
            host_tags=self.fields.hosts,
            ambiguous_systems=self.matching.ambiguous_systems,
            reprint_notes=self.matching.reprint_notes,
        )

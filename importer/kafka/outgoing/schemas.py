"""ABES's two Avro records. The order of their fields is part of the format."""

from typing import Any

from importer.kinds.kbart.line import COLUMNS

Schema = dict[str, Any]

_LONGEST_NAME = 30
_KBART_COLUMNS = [column for column in COLUMNS if column != "best_ppn"]
_TEXT, _NUMBER = ["null", "string"], ["null", "int"]


def _camel_case(column: str) -> str:
    first, *others = column.split("_")
    return first + "".join(word.capitalize() for word in others)


def _record(name: str, fields: dict[str, Any]) -> Schema:
    listed = [{"name": field, "type": type_} for field, type_ in fields.items()]
    return {"type": "record", "name": name, "namespace": "fr.abes", "fields": listed}


# From a column to its field.
CONNECT_NAMES = {column: column.upper()[:_LONGEST_NAME] for column in _KBART_COLUMNS}
PRINT_NAMES = {column: _camel_case(column) for column in _KBART_COLUMNS}
NULL_IN_PRINT = {column for column in _KBART_COLUMNS if column.startswith("num_")} | {"monograph_volume"}

CONNECT = _record(
    "LigneKbartConnect",
    {
        "CURRENT_LINE": "int",
        "TOTAL_LINES": "int",
        **dict.fromkeys(CONNECT_NAMES.values(), _TEXT),
        "PROVIDER_PACKAGE_PACKAGE": "string",
        "PROVIDER_PACKAGE_DATE_P": {"type": "int", "logicalType": "date"},
        "PROVIDER_PACKAGE_IDT_PROVIDER": "int",
        "ID_PROVIDER_PACKAGE": "int",
        "BEST_PPN": _TEXT,
    },
)
PRINT = _record(
    "LigneKbartImprime",
    {
        "currentLine": "int",
        "totalLines": "int",
        "ppn": "string",
        **{name: _NUMBER if column in NULL_IN_PRINT else _TEXT for column, name in PRINT_NAMES.items()},
    },
)

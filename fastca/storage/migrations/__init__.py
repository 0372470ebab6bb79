"""Brings the records of older formats up to the present one. Nothing else knows what they were like."""

from fastca.storage.archive import Record
from fastca.storage.migrations import by_hand
from fastca.storage.migrations.to_fields import to_format_7

_STEPS = {
    2: by_hand.to_format_2,
    3: by_hand.to_format_3,
    4: by_hand.to_format_4,
    5: by_hand.to_format_5,
    6: by_hand.to_format_6,
    7: to_format_7,
    # Formats 8 to 10 added fields, whose defaults serve the earlier ones.
}


def migrated(kind: str, record: Record, version: int) -> Record:
    for format_made, migrate in _STEPS.items():
        if version < format_made:
            if isinstance(record.get("fit"), dict):  # In a pickle, the fit had its own version.
                record = record | {"fit": migrate("fit", record["fit"])}
            record = migrate(kind, record)
    return record

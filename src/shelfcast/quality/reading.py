"""A weekly run reads its sales the way that the last accepted batch was read."""

from shelfcast.ingest import names
from shelfcast.ingest.report import IngestReport, some
from shelfcast.quality.measure import Measure
from shelfcast.settings.data import DataSettings

_WORDING = {"decimal": "decimal mark", "first_number": "number of the first period"}


def same_reading(
    now: IngestReport, before: IngestReport, data: DataSettings, shares_items: bool
) -> Measure:
    """What the user has set is a decision. Only what was detected can drift."""
    changes = {
        key: f"the {_wording(key)} was {some(was)} and is now {some(new)}"
        for key, was in before.choices.items()
        if not _is_decided(key, data, before)
        and (new := [v for v in now.choices.get(key, []) if _alike(v) not in map(_alike, was)])
    }
    last_item = ", ".join(before.choices.get("item_column", [])).split(", ")
    is_other = "item_column" in changes and not set(last_item) & set(now.ignored_columns)
    keys = " and ".join(f"data.{key.replace('_number', '_period')}" for key in changes)
    return Measure(
        "changed_reading",
        "The sales are read by the same columns and conventions as the last accepted batch.",
        len(changes),
        f"The sales would be read differently from the last accepted batch: "
        f"{'; '.join(changes.values())}. Say which is meant with {keys}.",
        at_most=0,
        excuse="it is taken for other data" if is_other and not shares_items else None,
    )


def _is_decided(key: str, data: DataSettings, before: IngestReport) -> bool:
    if key.startswith("roles."):
        return key.removeprefix("roles.") in data.roles
    if key == "first_number":  # When an export drops its oldest period, the date must move on too.
        return [str(data.first_period)] != before.choices.get("first_period")
    if key == "layout" and data.item_column:
        return True
    return getattr(data, key, None) not in (None, (), "auto")


def _wording(key: str) -> str:
    role = key.removeprefix("roles.")
    return _WORDING.get(key) or (role if role == key else f"{role} column").replace("_", " ")


def _alike(choice: str) -> str:
    return "".join(names.words(choice))

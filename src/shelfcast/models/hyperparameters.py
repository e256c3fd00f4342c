"""Checking the values that users give to a model's fields."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, get_type_hints

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from shelfcast.errors import InputError, did_you_mean
from shelfcast.model import Model

Weight = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=0)]
PositiveCount = Annotated[int, Field(ge=1)]

_RULES = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)


def annotations_of(kind: type[Model]) -> dict[str, Any]:
    """The type of each hyperparameter of a model class, with its bounds."""
    hints = get_type_hints(kind, include_extras=True)
    return {f.name: hints[f.name] for f in fields(kind) if f.init and f.name != "context"}


def checked(model: str, given: Mapping[str, Any], annotations: Mapping[str, Any]) -> dict[str, Any]:
    """The given hyperparameters, converted to their declared types."""
    for key in given:
        if key not in annotations:
            known = f" It has: {', '.join(annotations)}." if annotations else " It has none."
            hint = did_you_mean(key, annotations) or known
            raise InputError(f"The model '{model}' has no hyperparameter '{key}'.{hint}")
    return {key: _converted(model, key, value, annotations[key]) for key, value in given.items()}


def _converted(model: str, key: str, value: Any, annotation: Any) -> Any:
    adapter: TypeAdapter[Any] = TypeAdapter(tuple[annotation], config=_RULES)
    try:
        converted = adapter.validate_python((value,))[0]
    except ValidationError as error:
        problem = error.errors()[0]
        options = str(problem.get("ctx", {}).get("expected", "")).split("'")[1::2]
        raise InputError(
            f"hyperparameters.{model}.{key} cannot be {value!r}. {problem['msg']}."
            f"{did_you_mean(str(value), options)}"
        ) from None
    if isinstance(value, bool) and not isinstance(converted, bool):
        raise InputError(f"hyperparameters.{model}.{key} cannot be {value}. It takes a number.")
    return converted

"""The base of every group of settings."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from shelfcast.errors import did_you_mean


class Section(BaseModel):
    """Frozen, typed keys. The docstring under a field becomes its comment in params.yaml."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        protected_namespaces=(),
    )

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    hint = did_you_mean(str(key), cls.model_fields)
                    known = f" The keys here are: {', '.join(cls.model_fields)}."
                    raise ValueError(f"unknown key '{key}'.{hint or known}")
        return given


def split_commas(given: Any) -> Any:
    """Let `a,b`, or a single value, stand for a list."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return [given] if isinstance(given, int | float) else given


Names = Annotated[tuple[str, ...], BeforeValidator(split_commas)]

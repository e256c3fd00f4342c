"""The base of records that are kept as JSON files."""

from pathlib import Path
from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict

from shelfcast.util.files import read_versioned, write_json


class Stored(BaseModel):
    """A file holds its `format`, and a field's alias is its key there."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)
    FORMAT: ClassVar[int] = 1

    def write(self, path: Path) -> None:
        write_json(path, {"format": self.FORMAT, **self.model_dump(mode="json")})

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls.model_validate(read_versioned(path, cls.FORMAT))

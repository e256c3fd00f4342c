"""What later stages may take for granted about an ingested panel."""

import numpy as np
import pandas as pd

from shelfcast.panel import Panel

_BLOCK_CELLS = 2_000_000


def validate(panel: Panel) -> None:
    """Raise pandera's error if a table breaks its schema. That is a defect, not bad input."""
    import pandera.pandas as pa

    def amount(check: pa.Check | None = None, required: bool = False) -> pa.Column:
        finite = pa.Check(lambda values: ~np.isinf(values), name="finite")
        return pa.Column(float, [finite, *filter(None, [check])], nullable=True, required=required)

    ordered = pa.Check(lambda codes: codes.is_monotonic_increasing, name="sorted")
    columns = {
        "category": pa.Column(object, nullable=True, required=False),
        "abc_class": pa.Column(object, pa.Check.isin(list("ABC")), nullable=True, required=False),
        "price": amount(pa.Check.gt(0)),
        "on_hand": amount(),
    }
    columns |= {
        n: amount(pa.Check.ge(0)) for n in ("lead_time", "on_order", "min_order", "pack_size")
    }
    codes = pa.Index(object, [pa.Check.ne(""), ordered], unique=True, name="item")
    attributes = panel.items.drop(columns=list(panel.keys))
    pa.DataFrameSchema(columns, index=codes, name="items").validate(attributes)

    sales = pa.DataFrameSchema({"quantity": amount(pa.Check.ge(0), required=True)}, name="sales")
    cells = panel.values.reshape(-1)
    for start in range(0, len(cells), _BLOCK_CELLS):
        sales.validate(pd.DataFrame({"quantity": cells[start : start + _BLOCK_CELLS]}))

"""Where the sales are and how to read them."""

from shelfcast.settings.section import Names, Section


class DataSettings(Section):
    """Where the sales are and how to read them. Columns left empty are recognised by name."""

    sales: tuple[str, ...] = ()
    """Files, folders, globs or a database URL. Empty means the built-in simulated sample."""
    item_column: Names = ()
    """The column, or columns, that identify an item."""
    date_column: str | None = None
    quantity_column: str | None = None
    static: Names = ()
    """Columns that describe an item."""
    known: Names = ()
    """Covariates known ahead, such as price or promotion."""
    past: Names = ()
    """Covariates known only afterwards, such as weather."""
    future: str | None = None
    """A file with the known covariates for the periods to forecast."""
    in_stock: str | None = None
    """A column that is false or 0 while an item is out of stock."""
    items: str | None = None
    """An item master: category, price, lead time, class, stock on hand."""

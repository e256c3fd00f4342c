"""Judging the measures with a Great Expectations suite, and writing its Data Docs."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from shelfcast.errors import ShelfcastError
from shelfcast.quality.measure import Measure
from shelfcast.util.files import remove, replacing


def validate(measures: Sequence[Measure], stopping: Sequence[bool], docs: Path) -> list[bool]:
    """Whether each measure is in its range. The site in `docs` is replaced."""
    import great_expectations as gx
    from great_expectations.data_context.types import base

    names = [measure.name for measure in measures]
    columns = [
        f"{name}_{names[: i + 1].count(name)}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
    expectations = [
        gx.expectations.ExpectColumnMaxToBeBetween(
            column=column,
            min_value=measure.at_least,
            max_value=measure.at_most,
            description=measure.rule,
            severity="critical" if stops else "warning",
        )
        for column, measure, stops in zip(columns, measures, stopping, strict=True)
    ]
    table = pd.DataFrame([[measure.value for measure in measures]], columns=columns)
    # Built elsewhere, since the library would expand a $ in the user's path as a variable.
    with tempfile.TemporaryDirectory(prefix="shelfcast-") as folder:
        site = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "store_backend": {
                "class_name": "TupleFilesystemStoreBackend",
                "base_directory": folder,
            },
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        }
        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            data_docs_sites={"quality": site},
            progress_bars=base.ProgressBarsConfig(globally=False),
        )
        context = gx.get_context(project_config=config, mode="ephemeral")
        asset = context.data_sources.add_pandas("sales").add_dataframe_asset("measures")
        validation = gx.ValidationDefinition(
            name="batch",
            data=asset.add_batch_definition_whole_dataframe("batch"),
            suite=context.suites.add(gx.ExpectationSuite("batch", expectations=expectations)),
        )
        results = context.validation_definitions.add(validation).run(
            batch_parameters={"dataframe": table}
        )
        context.build_data_docs()
        _drop_unused_assets(Path(folder))
        with replacing(docs) as scratch:
            scratch.mkdir()
            for entry in Path(folder).iterdir():
                shutil.move(entry, scratch)
    judged = {r.expectation_config.kwargs["column"]: r for r in results.results}
    if broken := [column for column in columns if "observed_value" not in judged[column].result]:
        raise ShelfcastError(f"Great Expectations could not evaluate {', '.join(broken)}.")
    return [bool(judged[column].success) for column in columns]


def _drop_unused_assets(site: Path) -> None:
    """The tutorial images and fonts are 4 MB, which would be stored with every run."""
    pages = "".join(page.read_text(encoding="utf-8") for page in site.rglob("*.html"))
    for asset in list((site / "static").rglob("*.*")):
        if asset.suffix != ".css" and asset.relative_to(site).as_posix() not in pages:
            remove(asset)

import ast
import tomllib
from collections import Counter
from pathlib import Path

from shelfcast.stages.table import STAGES

ROOT = Path(__file__).parents[1]
SOURCE = [*(ROOT / "src").rglob("*.py"), *(ROOT / "flows").rglob("*.py")]


def test_when_a_package_is_added_then_the_wheel_lists_it():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in SOURCE}
    assert {name.removeprefix("src.") for name in folders} == {
        name.replace("shelfcast.flows", "flows") for name in listed
    }


def test_when_a_class_is_named_then_no_other_has_its_name():
    nodes = [node for path in SOURCE for node in ast.parse(path.read_bytes()).body]
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_when_a_stage_is_in_the_table_then_it_has_a_file_of_its_name_and_no_later_input():
    files = {path.stem for path in (ROOT / "src/shelfcast/stages").glob("*.py")}
    assert files - {"__init__", "table", "dvc_stage"} == {stage.name for stage in STAGES}
    for position, stage in enumerate(STAGES):
        assert not {out for later in STAGES[position:] for out in later.outs} & set(stage.deps)

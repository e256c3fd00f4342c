"""The commands of docs/tutorial.md, taken from the page and run in its order.

A `text` block quotes lines that the `sh` block before it prints. In them, `…` stands for any text,
and a decimal for any other, since those move with the models.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from shop import Result, Shop

ROOT = Path(__file__).parents[1]
STEP = re.compile(r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
DECIMAL = r"(?<!\w)[+-]?\d+\.\d+"


def pattern(quoted):
    parts = re.split(f"(…|{DECIMAL})", " ".join(quoted.split()))
    parts[0::2] = map(re.escape, parts[0::2])
    parts[1::2] = [".*" if part == "…" else DECIMAL for part in parts[1::2]]
    return re.compile("".join(parts))


def execute(line, shop):
    program, *arguments = shlex.split(line, comments=True)
    if program == "shelfcast":
        return shop.command(*arguments, "--set=jobs=1")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    done = subprocess.run(
        line, shell=True, cwd=shop.folder, env=environment, capture_output=True, text=True
    )
    return Result(done.returncode, done.stdout, done.stderr)


@pytest.mark.xdist_group("flow")
def test_when_the_tutorial_is_followed_then_each_command_does_what_the_page_says(
    server, tmp_path, monkeypatch
):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    steps = STEP.findall(page)
    assert len(steps) + sum(bool(quoted) for _, quoted in steps) == page.count("```") / 2
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda url: opened.append(url) or True)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    shop = Shop(tmp_path, server.url)

    for commands, quoted in steps:
        printed = []
        for line in commands.splitlines():
            if line.startswith("cd "):
                shop = Shop(shop.folder / line.removeprefix("cd "), server.url)
                continue
            result = execute(line, shop)
            assert result.code == int(line.partition("# exits with ")[2] or 0), (line, result)
            printed += [" ".join(each.split()) for each in (result.out + result.err).splitlines()]
        for line in quoted.splitlines():
            assert any(map(pattern(line).fullmatch, printed)), "\n".join([line, "in:", *printed])

    assert [Path(url).name for url in opened] == ["report.html"]
    assert shop.champion == 1

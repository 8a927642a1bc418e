"""The manual's code runs, its model files load, its links lead somewhere, and its tables are complete."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import smq_core as smq
from smq_core.models.file.files import parse_model
from smq_core.models.file.schema import KINDS
from smq_core.size_limits import DEFAULT_LIMITS
from smq_core.solvers.table import METHODS

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
SHOWN = re.compile(r"(?:(?:[\d.]*\d|'[^']*')(?:, (?=[\d']))?)+")


def check_shown(result, shown):
    """A number is right to its last digit, rounded or cut."""
    for value, wanted in zip(np.atleast_1d(result), re.findall(r"[\d.]+|'[^']*'", shown), strict=True):
        if wanted.startswith("'"):
            assert value == wanted.strip("'")
        else:
            assert abs(value - float(wanted)) < 10.0 ** -len(wanted.partition(".")[2])


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("ignore::smq_core.AccuracyWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_code_on_a_page_runs_and_gives_what_its_comments_show(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        for statement in ast.parse(block).body:
            comment = block.splitlines()[statement.end_lineno - 1].partition("  # ")[2]
            if isinstance(statement, ast.Expr) and (shown := SHOWN.match(comment)):
                check_shown(eval(ast.unparse(statement), names | {"print": lambda value: value}), shown[0])
            else:
                exec(ast.unparse(statement), names)
    assert names["smq"] is smq


@pytest.mark.parametrize("block", blocks("models.md", "(?:json|toml)"), ids=["json", "toml"])
def test_the_model_files_in_the_manual_solve(block):
    assert smq.solve(smq.from_dict(parse_model(block))).queue_length().mean() > 0


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text(page))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


def test_every_kind_method_limit_and_public_name_is_documented():
    assert [kind for kind in KINDS if f"`{kind}`" not in text("models.md")] == []
    assert [method for method in METHODS if f"`{method}`" not in text("methods.md")] == []
    assert [name for name, most in DEFAULT_LIMITS.items() if f"`{name}` | {most:,} |" not in text("models.md")] == []
    manual = "".join(map(text, PAGES))
    assert [name for name in smq.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []

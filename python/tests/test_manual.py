import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_code_in_the_manual_runs():
    shutil.copytree(ROOT / "configs", "configs")
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})  # noqa: S102
    assert "quietest" in Path("agents/summary.csv").read_text(encoding="utf-8")


def test_the_code_on_selectors_runs():
    page = (ROOT / "docs/own-scheme.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})  # noqa: S102
    assert "earliest" in Path("results/summary.csv").read_text(encoding="utf-8")


def test_the_tutorial_compares_a_selector_with_the_tuned_standard():
    step = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8").split("## 7. ")[1]
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", step, re.DOTALL))
    shortened = blocks["toml"].replace("runs = 5", "runs = 2").replace('"auto"', "3")
    Path("mode2.toml").write_text(shortened, encoding="utf-8")
    exec(blocks["python"], {})  # noqa: S102
    tuned = Path("output/mode2/tuned.csv").read_text(encoding="utf-8")
    assert ",standard," in tuned and ",quiet," in tuned

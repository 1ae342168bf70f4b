import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_code_in_the_manual_runs():
    shutil.copytree(ROOT / "configs", "configs")
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})  # noqa: S102
    assert "quietest" in Path("agents/summary.csv").read_text(encoding="utf-8")

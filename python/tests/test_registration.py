"""`gymnasium.make`, in a fresh interpreter for each order of the imports."""

import subprocess
import sys

import pytest

CONFIG = {"duration_s": 1.5, "mobility.length_m": 300}


@pytest.mark.parametrize(
    "imports",
    [
        "import gymnasium, sidelink",
        "import sys, sidelink; assert 'gymnasium' not in sys.modules; import gymnasium",
    ],
)
def test_gymnasium_makes_the_environment_by_its_id(imports):
    script = f"""
{imports}
env = gymnasium.make("sidelink/Env-v0", config={CONFIG!r})
assert isinstance(env.unwrapped, sidelink.Env)
observation, _ = env.reset(seed=1)
assert observation["present"].sum() == 30
assert isinstance(gymnasium.make("sidelink/Env-v0").unwrapped, sidelink.Env)
"""
    subprocess.run([sys.executable, "-c", script], check=True)

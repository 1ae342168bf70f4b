"""Trains a policy with which each vehicle picks its own resource, and tests it on new seeds.

python train_policy.py [--short] [--out DIR]

All vehicles share one policy: a softmax over the resources, of a weighted sum of what they sensed
there. The weights start at 0, which picks at random, and are learnt by the cross-entropy method on the
PRR of all. A vehicle's own reward would teach it little: sensing pays only once the others keep their
resources, and keeping one pays only the others.
"""

import argparse
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sidelink

Array = NDArray[Any]
Observations = dict[str, dict[str, Array]]

CONFIG = """
name = "trained-policy"
duration_s = 12
warmup_s = 2
allocators = ["trained", "untrained", "random", "mode4", "min-interference"]
mobility = { length_m = 1500, density_per_km = 80 }
grid = { subframes = 50, subchannels = 2 }
class = [{ period_ms = 50, packet_bytes = 190, subchannels = 1 }]
allocation.period_ms = 100
"""
TRAINING_SEED, TEST_SEED = 1, 2
FEATURES = ("power", "reserved", "subframe_power", "own", "not_sensed")
LEVEL_SCALE_DB = 20
FIRST_SPREAD = 5.0


def features(observations: Observations) -> Array:
    """[agent, resource, feature]"""
    power_db, reserved_db, own, sensed = (
        np.stack([seen[key] for seen in observations.values()])
        for key in ("power_db", "reserved_db", "own", "sensed")
    )
    power = power_db / LEVEL_SCALE_DB
    parts = power, reserved_db > 0, power.max(axis=2, keepdims=True), own, 1 - sensed[..., None]
    return np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(len(power), -1, len(FEATURES))


class Policy:
    def __init__(self, weights: Array | None = None) -> None:
        self.weights = np.zeros(len(FEATURES)) if weights is None else weights

    def choose(self, observations: Observations, rng: np.random.Generator) -> dict[str, int]:
        scores = features(observations) @ self.weights
        odds = np.exp(scores - scores.max(axis=1, keepdims=True)).cumsum(axis=1)
        resources = (odds < odds[:, -1:] * rng.random((len(odds), 1))).sum(axis=1)
        return dict(zip(observations, resources.tolist()))


def play(env: sidelink.ParallelEnv, policy: Policy, run: int) -> float:
    """The PRR of all vehicles in one episode, after the warm-up."""
    observations, _ = env.reset(seed=TRAINING_SEED, options={"run": run})
    rng = np.random.default_rng([TRAINING_SEED, run])
    while env.agents:
        actions = policy.choose({agent: observations[agent] for agent in env.agents}, rng)
        observations, *_ = env.step(actions)
    return env.score or 0.0


def train(generations: int, candidates: int) -> Policy:
    """Each generation draws weights round the best quarter of the one before."""
    env = sidelink.ParallelEnv(CONFIG, set={"duration_s": 3})
    rng = np.random.default_rng(TRAINING_SEED)
    mean, spread = np.zeros(len(FEATURES)), np.full(len(FEATURES), FIRST_SPREAD)
    for generation in range(generations):
        drawn = rng.normal(mean, spread, (candidates, len(FEATURES)))
        # All candidates meet the same traffic, so that luck does not rank them.
        prrs = np.array([play(env, Policy(weights), generation) for weights in drawn])
        best = drawn[prrs.argsort()[-candidates // 4 :]]
        mean = best.mean(axis=0)
        spread = best.std(axis=0) + FIRST_SPREAD / (2 + generation)
        print(
            f"generation {generation}: PRR {prrs.mean():.3f} on average, {prrs.max():.3f} at best"
        )
    return Policy(mean)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="less training, and fewer test runs")
    parser.add_argument("--out", help="the results' folder")
    arguments = parser.parse_args()
    start_s = time.perf_counter()
    policy = train(5, 16) if arguments.short else train(12, 24)
    weights = ", ".join(f"{name} {it:.1f}" for name, it in zip(FEATURES, policy.weights))
    print(f"Trained in {time.perf_counter() - start_s:.0f} s. Weights: {weights}")

    results = sidelink.run(
        CONFIG,
        arguments.out,
        set={"seed": TEST_SEED, "runs": 10}
        | ({"runs": 5, "duration_s": 4} if arguments.short else {}),
        agents={"trained": policy, "untrained": Policy},
    )
    summary = results.summary.set_index("allocator").sort_values("prr", ascending=False)
    paired = results.differences.query("allocator == 'trained' and measure == 'prr'")
    lead = paired.set_index("baseline")[["difference", "difference_ci95"]]
    lead.columns = ["trained leads by", "ci95"]
    print(summary[["prr", "prr_ci95"]].join(lead).round(4).to_string(na_rep=""))
    if lead["trained leads by"]["random"] <= lead["ci95"]["random"]:
        raise SystemExit("the trained policy did not beat random")


if __name__ == "__main__":
    main()

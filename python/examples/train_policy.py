"""Trains a policy with which each vehicle picks its own resource, and tests it on new seeds.

python train_policy.py [--short] [--out DIR]

All vehicles share one policy. In each step a vehicle keeps its resource with some probability, and
otherwise draws one by a softmax of what it sensed. The weights start at 0, which picks at random, and
are learnt by the cross-entropy method on the PRR of all. A vehicle's own reward would teach it little:
sensing pays only once the others keep their resources, and keeping one pays only the others.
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
allocators = ["trained", "untrained", "random", "mode4", "mode4-keep", "min-interference"]
mobility = { length_m = 1500, density_per_km = 80 }
grid = { subframes = 50, subchannels = 2 }
class = [{ period_ms = 50, packet_bytes = 190, subchannels = 1 }]
allocation.period_ms = 100
variant.mode4-keep = { allocator = "mode4", allocation.mode4.keep_probability = 0.8 }
"""
TRAINING_SEED, TEST_SEED = 1, 2
WEIGHTS = ("keep", "power", "reserved", "subframe_power", "not_sensed")
LEVEL_SCALE_DB = 20
FIRST_SPREAD = 2.0


class Policy:
    def __init__(self, weights: Array | None = None) -> None:
        self.weights = np.zeros(len(WEIGHTS)) if weights is None else weights

    def choose(self, observations: Observations, rng: np.random.Generator) -> dict[str, int]:
        power_db, reserved_db, sensed, own = (
            np.stack([seen[key] for seen in observations.values()])
            for key in ("power_db", "reserved_db", "sensed", "own")
        )
        # All are [agent, subframe, subchannel].
        power, is_deaf = power_db / LEVEL_SCALE_DB, 1 - sensed[..., None]
        features = power, reserved_db > 0, power.max(axis=2, keepdims=True), is_deaf
        scores = sum(weight * feature for weight, feature in zip(self.weights[1:], features))
        # The largest score after Gumbel noise is a draw from the softmax.
        drawn = (scores + rng.gumbel(size=own.shape)).reshape(len(own), -1).argmax(axis=1)
        keeps = own.any(axis=(1, 2)) & (rng.logistic(size=len(own)) < self.weights[0])
        resources = np.where(keeps, own.reshape(len(own), -1).argmax(axis=1), drawn)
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
    mean, spread = np.zeros(len(WEIGHTS)), np.full(len(WEIGHTS), FIRST_SPREAD)
    for generation in range(generations):
        drawn = rng.normal(mean, spread, (candidates, len(WEIGHTS)))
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
    policy = train(3, 12) if arguments.short else train(10, 24)
    weights = ", ".join(f"{name} {it:.1f}" for name, it in zip(WEIGHTS, policy.weights))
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

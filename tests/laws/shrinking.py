"""Takes keys out of a failing case for as long as it fails in the same way."""

from running import Broken, Refused, without


def removable(case):
    """The paths of the keys, classes and allocators that may be left out."""

    def paths(value, path):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        for key, inner in items:
            if str(key)[0] == "_" or key in (
                "name",
                "seed",
                "technology",
                "path",
                "coordinates",
                "duration_s",
            ):
                continue
            if not isinstance(value, list) or len(value) > 1:
                yield (*path, key)
            if isinstance(inner, dict) or key in ("class", "allocators") and not path:
                yield from paths(inner, (*path, key))

    def is_needed(path):
        """Without these the world would grow, or the case would leave what its law is about."""
        if path[0] == "class":
            return len(path) == 1 or path[-1] in ("period_ms", "min_gap_ms", "deadline_ms")
        return path[-1] in (
            "grid",
            "mobility",
            "allocators",
            "runs",
            "length_m",
            "density_per_km",
            "positions_m",
            "blocks",
            "block_m",
        )

    return [path for path in paths(case, ()) if not is_needed(path)]


def shrink(law, case, failure):
    number = 0
    while number < len(paths := removable(case)):
        candidate = without(case, paths[number])
        try:
            law(candidate)
        except Broken as again:
            if again.args[0] == failure.args[0]:
                case, failure = candidate, again
                continue
        except (Refused, LookupError):
            pass
        number += 1
    return case, failure

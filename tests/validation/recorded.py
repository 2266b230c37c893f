"""Our own results, as docs/validation.md states them. A run fails when one of them has moved.

Each is a value and how far it may move. A chaotic run comes out differently on another processor,
so that distance is set by the scatter among seeds. It does not say whether we agree with a paper.
"""

RECORDED = {}


def unmoved(run, found):
    """Whether a run's results are those that are recorded. Prints each beside its record."""
    recorded, held = RECORDED.get(run, {}), found.keys() == RECORDED.get(run, {}).keys()
    for name, value in found.items():
        expected, within = recorded.get(name, (float("nan"), 0))
        holds = bool(abs(value - expected) <= within)
        held &= holds
        print(
            f"{'held' if holds else 'MOVED'}: {name} is {value:.4g}, recorded {expected} ± {within}"
        )
    return held

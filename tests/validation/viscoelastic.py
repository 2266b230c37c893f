"""The four tests of Tancredi et al. 2012, section 2."""

from tests.boulders import results
from tests.running import publish, table


def run():
    cases = list(results())
    rows = [[name, f"{expected:.4f}", f"{ours:.4f}"] for name, expected, ours, _ in cases]
    publish("viscoelastic", table(["Case", "Expected", "Ours"], rows))
    return all(abs(ours - expected) < 0.005 * scale for _, expected, ours, scale in cases)

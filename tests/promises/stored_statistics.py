"""The run in checkpoint_v3.db and statistics_v1.pickle. It may not change."""

import ordinal


def clinic(rng, doctors):
    """A day may have nobody, or more patients than a quantile's summary keeps."""
    patients = rng.choice([0, 4, 12, 1300], p=[0.15, 0.4, 0.4, 0.05])
    return {"wages": 900 * doctors, "waits": rng.exponential(12 / doctors, patients)}


def seen(day):
    return len(day["waits"])


ROTAS = ordinal.grid(clinic, doctors=[2, 4])
QUESTION = {
    "metric": ordinal.Ratio("wages", seen),
    "constraints": [
        ordinal.AtLeast(ordinal.Share("waits", at_most=5), 0.7, tolerance=0.05),
        ordinal.AtMost(ordinal.Average("waits"), 5, tolerance=1),
        ordinal.AtMost(ordinal.Quantile("waits", 0.9), 10, tolerance=1),
    ],
}

"""Kalman filters for a track's position and frequency. A `line` is a row, changed in place."""

import numpy as np

MISS, JUMP, JUMP_SLOTS = 4, 16, 48
MOST_WIDENING, NARROWING = 16, 0.85


def step_line(line: np.void, direction: int) -> None:
    line["value"] += direction * line["slope"]
    line["value_variance"] += 2 * direction * line["covariance"] + line["slope_variance"]
    line["value_variance"] += line["value_walk"]
    line["covariance"] += direction * line["slope_variance"]
    line["slope_variance"] += line["slope_walk"]


def teach_line(line: np.void, value: float, variance: float) -> None:
    error = value - line["value"]
    surprise = error**2 / (line["value_variance"] + variance)
    walk = line["slope_walk"] * (min(surprise / 2, MOST_WIDENING) if surprise > MISS else NARROWING)
    line["slope_walk"] = np.clip(walk, line["least_walk"], line["most_walk"])
    if surprise > JUMP:
        line["value_variance"] += error**2
        line["slope_variance"] += (error / JUMP_SLOTS) ** 2
    total = line["value_variance"] + variance
    line["value"] += line["value_variance"] / total * error
    line["slope"] += line["covariance"] / total * error
    line["slope_variance"] -= line["covariance"] ** 2 / total
    line["covariance"] *= variance / total
    line["value_variance"] *= variance / total

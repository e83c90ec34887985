"""Receiving the bursts of a track, and judging which of them can be believed."""

from copy import deepcopy
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.reference.bursts import coding
from mcacore.reference.bursts.burst import (
    CELLS,
    HARMLESS_NOISE,
    LEAST_NOISE,
    PULSE_SLOPE,
    REACH,
    SYNC_CELLS,
    SYNC_ENERGY,
    Aim,
    Burst,
    Timing,
)
from mcacore.reference.bursts.damage import is_stretched, is_torn
from mcacore.reference.bursts.filter import SLOT_SYMBOLS, Source, Table
from mcacore.reference.bursts.track import step_line, teach_line

CONTROL, IDLE, FACCH, VOICE = -1, 0, 1, 2  # kinds of burst; 3 is voice too
TRAFFIC_WORD, TYPE_CELL, NEAR_CELLS = 3, 76, slice(41, 101)
MOST_DECODINGS, MOST_TRAININGS, MOST_READINGS = 4, 3, 3
CROWDED_SLOTS, FRAME_SYMBOLS, WEAK_PATIENCE = 75, 6 * SLOT_SYMBOLS, 4
CERTAIN_MATCH, LEAST_MATCH, LEAST_SYNC_SNR = 0.92, 0.55, 18
WANDER, SYMBOL_ENERGY = 0.0067, 10
CLEAR_NOISE, WRONG_FIT, MODEL_NOISE = 0.35, 1.45, 0.1
HARMFUL_LATENESS, HARMFUL_TURN, SLIP, MOST_PACE_ERROR = 0.07, 0.014, 0.14, 0.02
STRONG_NOISE, STEADY_TURN = 0.15, 0.0006


class Finding(NamedTuple):
    aim: Aim
    position_variance: float
    frequency_variance: float
    timing: Timing


def format_of(layout: np.void, kind: int) -> np.void:
    form: np.void = layout["formats"][0 if kind == CONTROL else 1 if kind < VOICE else 2]
    return form


def kind_of(burst: Burst) -> int:
    marker = burst.symbols[TYPE_CELL]
    return int(2 * (marker.real < 0) + (marker.imag < 0)) if burst.sync == TRAFFIC_WORD else CONTROL


def level(layout: np.void, burst: Burst) -> None:
    is_traffic = burst.sync == TRAFFIC_WORD
    data, near = format_of(layout, FACCH if is_traffic else CONTROL)["data"], np.zeros(CELLS)
    near[NEAR_CELLS] = data[NEAR_CELLS]
    burst.fit_gain(near, WANDER, may_bend=False)
    burst.fit_gain(data, WANDER)
    burst.kind = kind_of(burst)


def describe(layout: np.void, burst: Burst, aim: Aim, seed: int, out: np.void) -> None:
    out["position"], out["frequency"], out["noise"] = aim.position, aim.frequency, burst.noise
    out["sync"], out["kind"], out["seed"] = burst.sync, burst.kind, seed
    out["good"] = out["certain"] = out["payload"] = 0
    out["soft"] = coding.soft_bits(burst, format_of(layout, burst.kind))


@dataclass
class Follower:
    source: Source
    layout: np.void
    track: np.void

    @property
    def is_new(self) -> bool:
        return not self.track["noise_power"]

    def receive(self, out: np.void) -> bool:
        """Whether the track's present slot holds a burst."""
        track, line = self.track, self.track["position"]
        burst = self.read(
            Aim(line["value"], track["frequency"]["value"], line["slope"] / SLOT_SYMBOLS)
        )
        track["crowded"] = CROWDED_SLOTS if burst.is_crowded else max(track["crowded"] - 1, 0)
        is_strong = burst.power * SYNC_ENERGY > LEAST_SYNC_SNR * track["noise_power"]
        if burst.match <= (LEAST_MATCH if is_strong else CERTAIN_MATCH):
            return False
        burst = self.level_and_decode(burst)

        found = self.locate(burst)
        for _ in range(1, MOST_READINGS):
            if not (burst.passes and self.was_misread(burst, found)):
                break
            again = self.level_and_decode(self.read(found.aim))
            if not again.passes:
                break
            burst, found = again, self.locate(again)

        describe(self.layout, burst, found.aim, track["seed"], out)
        if burst.kind != IDLE:
            payload = coding.payload(burst, format_of(self.layout, burst.kind), track["scrambling"])
            out["payload"][: len(payload)] = payload
        out["good"] = burst.passes and self.learn(burst, found)
        out["certain"] = out["good"] and (burst.kind < VOICE or burst.noise < WRONG_FIT)
        return True

    def read(self, aim: Aim) -> Burst:
        real, imaginary = self.track["taps"].astype(float)
        options = {"mirrored": self.track["mirrored"] != 0, "narrow": self.track["crowded"] > 0}
        return Burst(self.source, self.layout["signs"], aim, real + 1j * imaginary, **options)

    def usual_noise(self, burst: Burst) -> float:
        if self.is_new:
            return float(np.mean(abs(burst.errors[SYNC_CELLS]) ** 2))
        return min(float(self.track["noise_power"]) / burst.power, SYNC_ENERGY)

    def level_and_decode(self, burst: Burst) -> Burst:
        if not self.is_new:
            usual = self.usual_noise(burst)
            is_steady = self.track["frequency"]["value_variance"] < STEADY_TURN**2
            if usual < STRONG_NOISE and is_steady and kind_of(burst) != IDLE:
                hasty = deepcopy(burst)
                hasty.kind, hasty.noise = kind_of(burst), usual
                self.decode(hasty, 1)
                if hasty.passes and hasty.noise < 2 * usual + HARMLESS_NOISE:
                    return hasty
            burst.noise = max(burst.noise, usual / 2)
        level(self.layout, burst)
        if burst.kind != IDLE:
            self.decode(burst, MOST_DECODINGS)
        return burst

    def decode(self, burst: Burst, rounds: int) -> None:
        form, blind_noise = format_of(self.layout, burst.kind), burst.noise
        for attempt in range(rounds):
            paths = int(form["paths"]) if attempt and not self.is_new else 1
            passes = coding.decode(burst, form, self.track["scrambling"], paths)
            burst.fit_gain(form["uncoded"], 10 * WANDER)
            trainings = 0
            while trainings < MOST_TRAININGS and burst.retrain():
                burst.fit_gain(form["uncoded"], 10 * WANDER)
                trainings += 1
            if passes or (attempt and not trainings):
                break
        usual = self.usual_noise(burst)
        may_be_chance = burst.kind >= VOICE and burst.noise > max(0.8 * WRONG_FIT, 3 * usual)
        burst.passes = (
            passes and burst.noise < 2 * max(blind_noise, usual) + 0.5 and not may_be_chance
        )

    def locate(self, burst: Burst) -> Finding:
        cells, timing = int(format_of(self.layout, burst.kind)["cell_count"]), burst.timing()
        share = (burst.noise + MODEL_NOISE) / (2 * SYMBOL_ENERGY * cells)
        stretch = (
            timing.stretch if self.is_new and is_stretched(timing, HARMFUL_LATENESS / 2) else 0
        )
        aim = Aim(
            burst.aim.position - timing.lateness + stretch * timing.centre,
            burst.aim.frequency + (-burst.turn if self.track["mirrored"] else burst.turn),
            burst.aim.pace - stretch,
        )
        return Finding(aim, share / (2 * PULSE_SLOPE**2), 12 * share / cells**2, timing)

    def was_misread(self, burst: Burst, found: Finding) -> bool:
        lateness = abs(found.timing.lateness) - 3 * sqrt(found.position_variance)
        is_off = lateness > HARMFUL_LATENESS or abs(burst.turn) > HARMFUL_TURN
        is_possible = abs(found.aim.pace - 1) < MOST_PACE_ERROR
        return is_possible and (is_off or found.aim.pace != burst.aim.pace)

    def learn(self, burst: Burst, found: Finding) -> bool:
        track, line, is_new = self.track, self.track["position"], self.is_new
        is_broken = burst.kind >= VOICE and (
            is_stretched(found.timing, SLIP)
            or is_torn(burst, format_of(self.layout, VOICE), self.usual_noise(burst))
        )
        spread = sqrt(line["value_variance"] + found.position_variance)
        has_slipped = abs(found.aim.position - line["value"]) > SLIP + 4 * spread
        usual, power = track["noise_power"], max(burst.noise, LEAST_NOISE) * burst.power
        if not is_new:
            track["noise_power"] = 0.9 * usual + 0.1 * min(power, 2 * usual)
        if is_broken:
            return False
        if is_new:
            track["noise_power"] = power
            if burst.aim.pace != line["slope"] / SLOT_SYMBOLS:
                line["slope"] = SLOT_SYMBOLS * (burst.aim.pace - found.timing.stretch)
                line["slope_variance"] += SLOT_SYMBOLS**2 * found.timing.stretch_variance
        teach_line(line, found.aim.position, found.position_variance)
        teach_line(track["frequency"], found.aim.frequency, found.frequency_variance)
        taps = burst.nudged_taps()
        track["taps"] = taps.real, taps.imag
        return not (burst.kind >= VOICE and has_slipped)


def demap(
    source: Source, tables: Table, position: float, frequencies: NDArray[np.float64], out: Table
) -> None:
    layout, taps = tables[0], np.eye(2 * REACH + 1, dtype=complex)[REACH]
    for row, frequency in zip(out, frequencies, strict=True):
        aim = Aim(position, frequency, 1)
        burst = Burst(source, layout["signs"], aim, taps, mirrored=False, narrow=False)
        level(layout, burst)
        describe(layout, burst, aim, 0, row)


def follow(
    source: Source, tables: Table, state: Table, direction: int, limit: float, out: Table
) -> int:
    follower, count = Follower(source, tables[0], state[0]), 0
    track, line = follower.track, follower.track["position"]
    while count < len(out):
        coming = line["value"] + direction * line["slope"]
        if not (coming <= min(limit, track["until"]) if direction > 0 else coming >= limit):
            break
        if abs(line["slope"] / SLOT_SYMBOLS - 1) >= MOST_PACE_ERROR:
            line["slope"] = SLOT_SYMBOLS
        step_line(line, direction)
        step_line(track["frequency"], direction)
        if follower.receive(heard := out[count]):
            count += 1
            if heard["certain"]:
                patience = FRAME_SYMBOLS * (WEAK_PATIENCE if heard["noise"] > CLEAR_NOISE else 1)
                track["until"] = max(
                    track["until"], heard["position"] + SLOT_SYMBOLS / 2 + patience
                )
    return count

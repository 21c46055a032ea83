"""Write small tables of text."""

import numpy as np

import bcictl

NAMES = ("C3", "Cz", "C4")
LABELS = ("rest", "left", "rest", "right")


def values(samples=200, channels=3):
    return np.round(4200 + np.random.default_rng(0).normal(0, 20, (channels, samples)), 2)


def lines_of(*columns, separator=","):
    return [separator.join(map(str, row)) for row in zip(*columns, strict=True)]


def plain_lines():
    """200 samples at 250 Hz, with a label that changes each 50."""
    times = [f"{at / 250:.3f}" for at in range(200)]
    return ["time,C3,Cz,C4,label", *lines_of(times, *values(), np.repeat(LABELS, 50))]


def write(path, lines, encoding="utf-8", end="\n"):
    path.write_bytes("".join(line + end for line in lines).encode(encoding))
    return path


def read_lines(folder, lines, name="a.csv", **options):
    return bcictl.read(write(folder / name, lines), **options)

"""Is the decoder better than chance, and is it good enough to use?"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import stats

from bcictl.recording import REST, Array
from bcictl.training.dataset import UNLABELLED, Dataset

_SIGNIFICANCE = 0.05
_USABLE_HIT_RATE = 0.6
_USABLE_WRONG_RATE = 0.2
_LONGEST_STRETCH_S = 6.0


def judge(dataset: Dataset, probabilities: list[Array], control: dict[str, Any]) -> dict[str, Any]:
    """The verdict on held-out probabilities, and on the controller's score with them."""
    labels, scores = _stretches(dataset, probabilities)
    rest = dataset.layout.classes.index(REST)
    moving = labels != rest
    movement_scores = np.delete(scores, rest, axis=1)
    detection = _separation(movement_scores.max(axis=1) - scores[:, rest], moving)
    tests = [detection]
    accuracy = None
    if movement_scores.shape[1] > 1:
        movements = np.delete(np.arange(scores.shape[1]), rest)
        accuracy = float(
            np.mean(movements[movement_scores[moving].argmax(axis=1)] == labels[moving])
        )
        for a, b in itertools.combinations(movements, 2):
            pair = np.isin(labels, (a, b))
            tests.append(_separation(scores[pair, a] - scores[pair, b], labels[pair] == a))
    p_value = min(1.0, len(tests) * min(p for _, p in tests))
    if p_value >= _SIGNIFICANCE:
        verdict = "chance"
    elif control["hit_rate"] >= _USABLE_HIT_RATE and control["wrong_rate"] <= _USABLE_WRONG_RATE:
        verdict = "usable"
    else:
        verdict = "weak"
    return {
        "verdict": verdict,
        "p_value": p_value,
        "movement_auc": detection[0],
        "trial_accuracy": accuracy,
    }


def _stretches(dataset: Dataset, probabilities: list[Array]) -> tuple[Array, Array]:
    """The class and mean log probabilities of each trial and each stretch of rest.

    Windows overlap, so they are not separate observations. These are.
    """
    labels, scores = [], []
    for run, rows in zip(dataset.runs, probabilities, strict=True):
        logs = np.log(rows + 1e-12)
        for steps in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(run.labels)) + 1):
            label = run.labels[steps[0]]
            if label == UNLABELLED:
                continue
            is_rest = dataset.layout.classes[label] == REST
            pieces = int(len(steps) * dataset.step_s // _LONGEST_STRETCH_S) if is_rest else 1
            for piece in np.array_split(steps, max(1, pieces)):
                labels.append(label)
                scores.append(logs[piece].mean(axis=0))
    return np.array(labels), np.array(scores)


def _separation(scores: Array, positive: Array) -> tuple[float, float]:
    """The ROC AUC, and how likely one so high is with no signal."""
    n1, n0 = int(positive.sum()), int((~positive).sum())
    if not (n1 and n0):
        return 0.5, 1.0
    auc = (stats.rankdata(scores)[positive].sum() - n1 * (n1 + 1) / 2) / (n1 * n0)
    # Each fold learns from the others' test data, so a chance likeness of two trials counts
    # twice. That doubles the variance that the rank-sum test would assume.
    variance = 2 * (n1 + n0 + 1) / (12 * n1 * n0)
    return float(auc), float(stats.norm.sf((auc - 0.5) / math.sqrt(variance)))

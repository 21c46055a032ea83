"""Make a recipe's stages and fit them, one after another, on sliding windows."""

import contextlib
import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bcictl.contracts.stage import Classifier, SequenceStage, Stage, StreamStage, WindowStage
from bcictl.devices import blame
from bcictl.errors import InputError
from bcictl.options import build
from bcictl.recipe import Recipe
from bcictl.recording import Array
from bcictl.registry import installed
from bcictl.training.dataset import UNLABELLED, Dataset
from bcictl.training.estimators import as_stage
from bcictl.training.trace import Trace, input_for

# Neighbouring windows are nearly the same, so leaving some out costs little.
_TRAINING_STRIDE = 2
_TRAINING_BYTES = 512 * 2**20


@dataclass(frozen=True)
class Link:
    """A stage, and how to name it to the user."""

    label: str
    stage: Stage

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        with blame(self.label):
            try:
                yield
            except (InputError, ValueError) as error:
                raise InputError(f"The {self.label}: {error}") from error


def make_links(recipe: Recipe) -> list[Link]:
    """The recipe's stages, unfitted. Refuses a recipe that could not end in a model file."""
    links: list[Link] = []
    for spec in recipe.stages():
        label = f"stage '{spec.name}' of the recipe '{recipe.name}'"
        plugin = installed().find(spec.name, "preprocessing", "feature", "classifier", what="stage")
        with blame(label):
            stage = as_stage(build(plugin.provider, spec.options, f"The {label}"), f"The {label}")
        if isinstance(stage, StreamStage) and any(isinstance(k.stage, WindowStage) for k in links):
            raise InputError(
                f"The {label} needs the continuous signal. Move it before the features."
            )
        links.append(Link(label, stage))
    is_classifier = [isinstance(link.stage, Classifier) for link in links]
    if any(is_classifier[:-1]) or not is_classifier[-1]:
        raise InputError(
            f"The recipe '{recipe.name}' must have one classifier, as its last stage. "
            "`bcictl plugins` lists them."
        )
    if not any(isinstance(link.stage, WindowStage) for link in links[:-1]):
        raise InputError(
            f"The {links[-1].label} would get raw samples. Put a feature stage, such as "
            "log-power, before it."
        )
    return links


class Pipeline:
    """Fits the stages to any labelling of one data set. Work that needs no labels is done once."""

    def __init__(self, links: list[Link], dataset: Dataset) -> None:
        layout = dataset.layout
        for link in links:
            with link.blamed():
                layout = link.stage.prepare(layout)
        window = dataset.window_steps * layout.hop
        self._traces = [Trace.of(run.signal, layout.hop, window) for run in dataset.runs]
        self._fixed: list[Link] = []
        self._learning = list(links)
        while self._learning and not _learns(self._learning[0].stage):
            self._fixed.append(self._learning.pop(0))
            self._traces = _through(self._fixed[-1], self._traces)

    def fit(
        self, labels: list[Array], held_out: list[Array] | None = None
    ) -> tuple[list[Link], list[Array]]:
        """The fitted stages, and their probabilities at every step of every run."""
        links = [replace(link, stage=copy.deepcopy(link.stage)) for link in self._learning]
        traces = self._traces
        for link in links:
            if isinstance(link.stage, SequenceStage):
                sequences, by_step = _stretches(traces, labels, held_out)
                with link.blamed():
                    link.stage.fit_sequences([input_for(link.stage, X) for X in sequences], by_step)
            elif _learns(link.stage):
                X, y = _examples(traces, labels)
                with link.blamed():
                    link.stage.fit(input_for(link.stage, X), y)
            traces = _through(link, traces)
        return self._fixed + links, [trace.values for trace in traces]


def _learns(stage: Stage) -> bool:
    return type(stage).fit is not Stage.fit


def _through(link: Link, traces: list[Trace]) -> list[Trace]:
    with link.blamed():
        return [trace.through(link.stage) for trace in traces]


def _examples(traces: list[Trace], labels: list[Array]) -> tuple[Array, Array]:
    labelled = [np.flatnonzero(run_labels != UNLABELLED) for run_labels in labels]
    all_bytes = traces[0].take(np.arange(1)).nbytes * sum(map(len, labelled))
    stride = max(_TRAINING_STRIDE, math.ceil(all_bytes / _TRAINING_BYTES))
    chosen = [steps[::stride] for steps in labelled]
    X = [trace.take(steps) for trace, steps in zip(traces, chosen, strict=True) if len(steps)]
    y = [run_labels[steps] for run_labels, steps in zip(labels, chosen, strict=True)]
    return np.concatenate(X), np.concatenate(y)


def _stretches(
    traces: list[Trace], labels: list[Array], held_out: list[Array] | None
) -> tuple[list[Array], list[Array]]:
    """Unbroken stretches of steps. Held-out steps are not shown even without their labels."""
    X, y = [], []
    for index, (trace, run_labels) in enumerate(zip(traces, labels, strict=True)):
        shown = np.flatnonzero(~held_out[index]) if held_out else np.arange(len(run_labels))
        for steps in np.split(shown, np.flatnonzero(np.diff(shown) > 1) + 1):
            if (run_labels[steps] != UNLABELLED).any():
                X.append(trace.take(steps))
                y.append(run_labels[steps])
    return X, y

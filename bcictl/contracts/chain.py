"""Stages inside a stage."""

from dataclasses import dataclass
from typing import Self

from bcictl.contracts.graph import Graph, Tensor
from bcictl.contracts.stage import Classifier, Layout, Stage, WindowStage
from bcictl.recording import Array


@dataclass
class Chain(WindowStage):
    """Window stages, one after another.

    An option annotated as a `Chain` is written in a recipe as a list of stage tables, and one
    annotated as a `Stage` or a `Classifier` as a single table.
    """

    stages: list[Stage]

    @property
    def learns(self) -> bool:
        return any(stage.learns for stage in self.stages)

    def prepare(self, layout: Layout) -> Layout:
        for stage in self.stages:
            layout = stage.prepare(layout)
        return layout

    def fit_trials(self, X: Array, y: Array, trials: Array) -> Self:
        for index, stage in enumerate(self.stages):
            X = input_for(stage, X)
            stage.fit_trials(X, y, trials)
            if not any(later.learns for later in self.stages[index + 1 :]):
                break
            if (kept := stage.inliers(X, y)) is not None:
                X, y, trials = X[kept], y[kept], trials[kept]
            X = stage.transform(X)
        return self

    def transform(self, X: Array) -> Array:
        for stage in self.stages:
            X = stage.transform(input_for(stage, X))
        return X

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        for stage in self.stages:
            x = export_stage(stage, graph, x)
        return x


def takes_rows(stage: Stage) -> bool:
    return isinstance(stage, Classifier) and stage.takes_rows


def input_for(stage: Stage, examples: Array) -> Array:
    return examples.reshape(len(examples), -1) if takes_rows(stage) else examples


def export_stage(stage: Stage, graph: Graph, x: Tensor) -> Tensor:
    with graph.scope(stage):
        return stage.export(graph, x.reshape(-1) if takes_rows(stage) else x)

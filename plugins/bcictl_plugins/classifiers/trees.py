"""scikit-learn's decision trees, exported by skl2onnx."""

from dataclasses import dataclass
from typing import Any

from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from bcictl_plugins.classifiers.balanced import Balanced, require_positive

# About one trial's windows: a smaller leaf would only remember a trial.
_LEAF = 10


class _Trees(Balanced):
    stepwise = True

    def __post_init__(self) -> None:
        require_positive(**vars(self))


@dataclass
class Tree(_Trees):
    """One decision tree."""

    depth: int = 6

    def make_estimator(self) -> Any:
        return DecisionTreeClassifier(max_depth=self.depth, min_samples_leaf=_LEAF, random_state=0)


@dataclass
class Bagging(_Trees):
    """The mean of trees that each grew on a random draw of the windows."""

    trees: int = 30
    depth: int = 10

    def make_estimator(self) -> Any:
        # A forest that may split on any feature is bagging, and exports as a single node.
        return RandomForestClassifier(
            self.trees,
            max_depth=self.depth,
            min_samples_leaf=_LEAF // 2,
            max_features=None,
            random_state=0,
        )


@dataclass
class Boosting(_Trees):
    """Gradient boosting: each small tree corrects those before it."""

    trees: int = 50
    depth: int = 3
    learning_rate: float = 0.1

    def make_estimator(self) -> Any:
        return GradientBoostingClassifier(
            n_estimators=self.trees,
            max_depth=self.depth,
            learning_rate=self.learning_rate,
            min_samples_leaf=_LEAF,
            max_features="sqrt",
            random_state=0,
        )

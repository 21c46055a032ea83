"""Stages that turn features into a probability for each class."""

from typing import Any

from bcictl import hookimpl


@hookimpl
def bcictl_classifiers() -> dict[str, type[Any]]:
    from bcictl_plugins.classifiers import linear, voting
    from bcictl_plugins.classifiers.two_step.classifier import TwoStep
    from bcictl_plugins.features.epochs import LateWindows

    return {
        "lda": linear.Lda,
        "logistic": linear.Logistic,
        "two-step": TwoStep,
        "vote": voting.Vote,
        "one-against-one": voting.OneAgainstOne,
        "late-windows": LateWindows,
    }

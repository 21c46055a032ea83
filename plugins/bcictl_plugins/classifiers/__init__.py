"""Stages that turn features into a probability for each class."""

from typing import Any

from bcictl import hookimpl


@hookimpl
def bcictl_classifiers() -> dict[str, type[Any]]:
    from bcictl_plugins.classifiers import linear

    return {"lda": linear.Lda, "logistic": linear.Logistic}

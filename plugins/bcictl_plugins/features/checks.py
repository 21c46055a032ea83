"""Tell the author of a recipe when a stage gets the wrong kind of input."""

from bcictl import Array, InputError


def require_signal(X: Array) -> None:
    if X.ndim != 4:
        raise InputError("it needs a signal, and gets features. Move it earlier in the recipe.")


def require_covariances(X: Array) -> None:
    if X.ndim != 4 or X.shape[-1] != X.shape[-2]:
        raise InputError("it needs covariances. Put the stage 'covariance' before it.")

"""Stages that turn a signal into numbers."""

from typing import Any

from bcictl import hookimpl


@hookimpl
def bcictl_features() -> dict[str, type[Any]]:
    from bcictl_plugins.features import covariance, csp, mean, power, tangent
    from bcictl_plugins.features.side_by_side import SideBySide

    return {
        "csp": csp.Csp,
        "log-power": power.LogPower,
        "mean": mean.Mean,
        "covariance": covariance.Covariance,
        "tangent-space": tangent.TangentSpace,
        "side-by-side": SideBySide,
    }

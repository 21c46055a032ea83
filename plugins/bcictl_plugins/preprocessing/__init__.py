"""Stages that turn a signal into a cleaner signal."""

from typing import Any

from bcictl import hookimpl


@hookimpl
def bcictl_preprocessing() -> dict[str, type[Any]]:
    from bcictl_plugins.preprocessing import filters, references

    return {
        "pick": references.Pick,
        "common-average": references.CommonAverage,
        "laplacian": references.Laplacian,
        "notch": filters.Notch,
        "bandpass": filters.Bandpass,
        "filter-bank": filters.FilterBank,
    }

"""How EDF and BDF turn microvolts into whole numbers, and the finest way that holds a signal."""

from dataclasses import dataclass

LARGEST_UV = 5e6
"""Past the range of any amplifier, and near the most that a header can state."""

CYTON_RANGE_UV = 187_500


@dataclass(frozen=True)
class Scale:
    """Covers `centre_uv` ± `reach_uv`. Whole numbers, so that the header states them exactly."""

    centre_uv: int
    reach_uv: int


@dataclass(frozen=True)
class Format:
    name: str
    mark: bytes
    sample_bytes: int
    top_code: int
    """The code of the top of a scale. The bottom has its negative."""
    lowest_code: int
    reaches_uv: tuple[int, ...]
    centres_per_reach: int
    """Centres are a whole number of steps apart, so moving one changes no sample."""

    def fit(self, low_uv: float, high_uv: float, at_least: int = 0) -> Scale:
        """The finest scale that holds these values, which must be within `LARGEST_UV`."""
        for reach in self.reaches_uv:
            spacing = reach // self.centres_per_reach
            centres = [0, spacing * round((low_uv + high_uv) / 2 / spacing)]
            # A signal on an offset drifts, and would soon leave the narrowest of BDF's scales.
            if reach < CYTON_RANGE_UV and self is BDF:
                centres.pop()
            for centre in centres:
                if reach >= at_least and self.holds(Scale(centre, reach), low_uv, high_uv):
                    return Scale(centre, reach)
        raise ValueError(f"no scale of {self.name} holds {low_uv:g} to {high_uv:g} µV")

    def holds(self, scale: Scale, low_uv: float, high_uv: float) -> bool:
        low, high = (
            round((value - scale.centre_uv) * self.top_code / scale.reach_uv)
            for value in (low_uv, high_uv)
        )
        return self.lowest_code <= low and high <= self.top_code


# The steps are powers of two of a microvolt, so whole microvolts stay whole.
EDF = Format("EDF", b"0", 2, 32_000, -32_000, tuple(500 * 2**n for n in range(15)), 4)

# From the second reach on, these are the codes of the ADS1299 at gains of 24, 12, 6 and 3. The
# first has 25 steps to each of a Cyton's. The chip's lowest code is one below its stated range.
BDF = Format(
    "BDF",
    b"\xffBIOSEMI",
    3,
    2**23 - 1,
    -(2**23),
    (CYTON_RANGE_UV // 25, *(CYTON_RANGE_UV * 2**n for n in range(6))),
    1,
)

BY_SUFFIX = {".bdf": BDF, ".edf": EDF}

"""The settings of one job. docs/settings.md describes them for users."""

import math
import re
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_PREFIXES = {
    "T": 12,
    "G": 9,
    "M": 6,
    "k": 3,
    "": 0,
    "m": -3,
    "u": -6,
    "\N{MICRO SIGN}": -6,
    "n": -9,
    "p": -12,
    "f": -15,
}


def _in_unit(unit: str, example: str) -> BeforeValidator:
    def parse(value: object) -> object:
        if not isinstance(value, str):
            return value
        match = re.fullmatch(rf"\s*(.*?)\s*(?:([^\W\d]?)(?i:{unit}))?\s*", value)
        prefix = (match and match[2]) or ""
        if unit == "Hz":
            # Nobody means millihertz.
            prefix = prefix.upper().replace("K", "k")
        try:
            return float(Decimal(match[1] if match else value).scaleb(_PREFIXES[prefix]))
        except (ArithmeticError, ValueError, KeyError):
            raise ValueError(f"write a number, with or without a unit, such as {example}") from None

    return BeforeValidator(parse)


Frequency = Annotated[float, Field(ge=0), _in_unit("Hz", "2.4GHz")]
Duration = Annotated[float, Field(ge=0), _in_unit("s", "1.5ns")]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    profile: Literal["safe", "thesis"] = "safe"
    e_t: float = Field(default=1e-4, gt=0, lt=1)
    e_f: float = Field(default=1e-4, gt=0, lt=1)
    block_steps: int | None = Field(default=None, ge=1)
    points: int = Field(default=1001, ge=2, le=1_000_000)
    shadow: bool = False
    stop_on_divergence: bool = True

    # These replace what the adapter says.
    fmin: Frequency | None = None
    fmax: Frequency | None = None
    source_end: Duration | None = None
    round_trip: Duration | None = None
    z0: float | None = Field(default=None, gt=0)
    cutoff: Frequency | None = None
    convention: Literal["engineering", "physics"] | None = None

    # Only `safe` reads this.
    hidden_q: float = Field(default=3000.0, ge=1)

    # Only `thesis` reads these.
    training_share: float = Field(default=0.85, ge=0.5, le=0.95)
    order_threshold_db: float = Field(default=100.0, gt=0, le=300)
    cluster_tolerance: float = Field(default=1e-3, ge=0)
    require_both: bool = False

    @model_validator(mode="after")
    def _band_is_in_order(self) -> Self:
        if self.fmax is not None and self.fmax <= (self.fmin or 0):
            raise ValueError(f"fmax ({self.fmax:g}) must be above fmin ({self.fmin or 0:g})")
        return self

    @property
    def tolerance(self) -> float:
        """The largest error in S, or in a probe's spectrum over its peak, that E_f allows."""
        return math.sqrt(self.e_f)

"""The settings of one job. docs/settings.md describes them for users."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    profile: Literal["safe", "thesis"] = "safe"
    e_t: float = Field(default=1e-4, gt=0, lt=1)
    e_f: float = Field(default=1e-4, gt=0, lt=1)
    block_steps: int | None = Field(default=None, ge=1)
    points: int = Field(default=1001, ge=2, le=1_000_000)
    shadow: bool = False
    stop_on_divergence: bool = True

    # Only `safe` reads this.
    hidden_q: float = Field(default=1e5, ge=1)

    # Only `thesis` reads these.
    training_share: float = Field(default=0.85, ge=0.5, le=0.95)
    order_threshold_db: float = Field(default=100.0, gt=0, le=300)
    cluster_tolerance: float = Field(default=1e-3, ge=0)
    require_both: bool = False

    @property
    def tolerance(self) -> float:
        """The largest error in S, or in a probe's spectrum over its peak, that E_f allows."""
        return float(self.e_f**0.5)

"""The bids that are suggested for an account, as the market hands them to the reports. docs/reports.md has the keys."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypedDict


class Suggestion(NamedTuple):
    """One row of suggested_bids.csv. New columns go last."""

    keyword: str
    suggested_bid: float
    present_bid: float | None
    cost_per_click: float | None
    change: float
    bid_if_weaker: float
    bid_if_stronger: float
    impressions: float
    clicks: float
    cost: float
    conversions: float
    value: float
    reward_per_click: float
    expected_clicks: float
    expected_cost: float


class Forecast(TypedDict):
    """What a set of bids would bring over the report's time, if the response is this one."""

    response: float
    clicks: float
    cost: float
    reward: float
    gain: float
    """The share by which that beats the present bids, once those are all scaled alike to the same cost."""


@dataclass(frozen=True)
class Advice:
    """The suggested bids for one account, with what they rest on."""

    report: dict[str, Any]
    """Its sums, and the columns that they were read from."""
    objective: str
    budget: float
    max_cost_per_reward: float | None
    response: float
    response_source: str
    response_error: float | None
    factor_range: tuple[float, float]
    has_average_bids: bool
    """Whether some present bid is an average of several in the report."""
    present: Forecast
    forecasts: list[Forecast]
    """For the suggested bids: under a weaker response, under this one, and under a stronger."""
    suggestions: list[Suggestion]
    """The keyword with the highest cost comes first."""

    @property
    def expected(self) -> Forecast:
        return self.forecasts[1]

    def basis(self) -> dict[str, object]:
        """The key `advice` of the JSON."""
        keys = ("objective", "budget", "response", "response_source", "response_error", "present", "forecasts")
        return {key: getattr(self, key) for key in keys}

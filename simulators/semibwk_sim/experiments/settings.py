"""The settings that every scenario takes. Flags, scenario files, sweeps and `run` all go by this one list."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

from semibwk import SemiBwKError
from semibwk_sim import checks


class Setting(NamedTuple):
    """What one means, and what it may be: a whole number within `bounds`, one of the `choices`, or else any name."""

    help: str
    bounds: tuple[int, int] | None = None
    choices: tuple[str, ...] = ()

    def check(self, name: str, value: object) -> None:
        if self.bounds is not None:
            checks.whole(name, value, *self.bounds)
        elif self.choices and value not in self.choices:
            raise checks.unknown(f"{name.replace('_', '-')} rule", value, self.choices)
        elif not isinstance(value, str):
            raise SemiBwKError(f"{name} cannot be {value!r}: give a name")


def _setting(default: object, help: str, **allowed: Any) -> Any:
    return dataclasses.field(default=default, metadata={"setting": Setting(help, **allowed)})


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """In each help text, {} stands for the default."""

    rounds: int | None = _setting(
        None, "The length of a run. Default: the market's own, mostly 5000.", bounds=(1, checks.MOST_ROUNDS)
    )
    runs: int = _setting(3, "Runs of each learner, with different noise. Default: {}.", bounds=(1, 100_000))
    seed: int = _setting(0, "Fixes the market and the noise. Default: {}.", bounds=(0, 2**64))
    delay: int = _setting(0, "Rounds by which feedback is late. Default: {}.", bounds=(0, 1_000_000))
    on_empty: str = _setting(
        "continue", "When a budget runs out: go on with the rest (default), or stop.", choices=("continue", "stop")
    )
    solver: str = _setting("auto", "The LP solver. Default: {}.")
    rounding: str = _setting("auto", "The rounding scheme. Default: {}.")

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            if (value := getattr(self, name)) is not getattr(RunSettings, name):
                setting.check(name, value)


SETTINGS: dict[str, Setting] = {field.name: field.metadata["setting"] for field in dataclasses.fields(RunSettings)}

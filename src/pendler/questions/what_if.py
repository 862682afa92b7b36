"""A variant in words, such as "mobility=0.5 and beta*=0.9 from 2020-11-01 in 36,34"."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pendler.problem.initial import by_group
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, unknown, warn
from pendler.values.field import Field

_SCOPE = {"from": "from", "until": "until", "in": "regions", "for": "groups"}
_SETTING = re.compile(r"([^=*]*?)\s*(\*?=)\s*(.*)", re.DOTALL)
_FORM = '"beta*=0.7 from 2020-11-01 until 2020-12-01 in REGION,REGION for GROUP"'


@dataclass(frozen=True)
class WhatIf:
    settings: tuple[tuple[str, str, str], ...]  # a name, = or *=, and a value
    scope: dict[str, str]  # those keys of [[changes]] that say when and where

    @classmethod
    def parse(cls, text: str) -> "WhatIf":
        # The regions of a closure come first, and their names may have any word in them.
        words = "from|until" if re.search(r"\bclose\s*=", text) else "|".join(_SCOPE)
        head, *rest = re.split(rf"\s+({words})\s+", text)
        scope: dict[str, str] = {}
        key = ""
        for word, value in zip(rest[::2], rest[1::2], strict=True):
            if _SCOPE[word] not in scope:
                scope[key := _SCOPE[word]] = value
            elif key in ("regions", "groups"):
                scope[key] += f" {word} {value}"
            else:
                raise InputError(f"`{word}` is said twice; part separate changes with a semicolon")
        if any("=" in value for value in scope.values()):
            raise InputError("say all values before when and where, or part them with a semicolon")
        parts = (_SETTING.fullmatch(each) for each in re.split(r"\s+and\s+(?=\S+\s*\*?=)", head))
        settings = tuple(part and (part[1], part[2], part[3]) for part in parts)
        if not all(settings):
            raise InputError(f"expected a form such as {_FORM}")
        return cls(settings, scope)  # type: ignore[arg-type]

    @property
    def is_about_commuting(self) -> bool:
        return any(name in ("mobility", "close") for name, _, _ in self.settings)

    def applied(self, scenario: Scenario) -> Scenario:
        for name, sign, text in self.settings:
            if name == "close":
                scenario = self._changed(scenario, scale={"mobility": 0}, regions=text)
                continue
            problem = problem_of(scenario)
            known = [*scenario.model.parameters, *problem.settings]
            is_r0 = name == "r0" and name not in known
            if is_r0 and (self.scope or sign != "="):
                rate = contact_rate(scenario.model)
                raise InputError(f"r0= holds for the whole run; to scale it, say {rate}*=0.7")
            if not is_r0 and name.removesuffix(".total") not in known:
                hint = f"; days and places go in words, as in {_FORM}" * bool({*".@"} & {*name})
                raise InputError(f"{unknown('parameter', name, [*known, 'close'])}{hint}")
            try:
                number = float(text)
            except ValueError:
                raise InputError(
                    f"expected a number after {name}{sign}, not {text!r}; the form is {_FORM}"
                ) from None
            if is_r0:
                scenario = scenario.replace(r0=number)
            elif sign == "*=":
                scenario = self._changed(scenario, scale={name.removesuffix(".total"): number})
            elif name.endswith(".total"):
                scenario = self._shared_out(scenario, name.removesuffix(".total"), number)
            else:
                scenario = self._set(scenario, name, number)
        return scenario

    def _set(self, scenario: Scenario, name: str, number: float) -> Scenario:
        problem = problem_of(scenario)
        own, key = problem.fields.get(name), problem.settings.get(name)
        varies = own is not None and np.ptp(own.values) > 0
        if key in ("scale", "travel") and self.scope:
            # To set it in a change would also undo [mobility]'s weekly pattern and series.
            if varies or not (scale := problem.fields[name].values.flat[0]):
                raise InputError(f"{name} has no single scale to replace; say {name}*={number:g}")
            return self._changed(scenario, scale={name: number / scale})
        if varies:
            warn(
                f"{name} differs by place or time in the scenario, but {name}={number:g} makes it "
                f"one number; {name}*=0.8 multiplies it"
            )
        if self.scope:
            return self._changed(scenario, set={name: number})
        return scenario.replace(**{"mobility" if key else "parameters": {key or name: number}})

    def _changed(self, scenario: Scenario, **effect: Any) -> Scenario:
        change: dict[str, Any] = {"from": 0} | self.scope | effect
        for key in change.keys() & {"regions", "groups"}:
            is_one = (scenario.network.regions["name"] == change[key]).any()  # with a comma in it
            change[key] = [change[key]] if is_one else [*map(str.strip, change[key].split(","))]
        changed = scenario.replace(changes=[*scenario.changes, change])
        if (first := problem_of(changed).changes[-1].start) >= scenario.days:
            raise InputError(
                f"it begins on day {first:g}, but the run ends on day {scenario.days:g}; "
                "raise `days`"
            )
        return changed

    def _shared_out(self, scenario: Scenario, name: str, total: float) -> Scenario:
        """A total a day, shared by population among those whom the scope names."""
        if not self.scope:
            return scenario.replace(parameters={name: {"total": total}})
        problem = problem_of(scenario)
        scenario.replace(parameters={name: {"total": total}})  # refuses what has no total
        change = problem_of(self._changed(scenario, scale={name: 1})).changes[-1]
        people = problem.strata.population
        default = scenario.model.with_defaults({"population": people}).get(name, 0)
        own = problem.fields.get(name) or Field.constant(default)
        days = np.union1d(own.days, np.clip([change.start, change.until], 0, None))
        days = days[np.isfinite(days)]
        active = ((days >= change.start) & (days < change.until))[:, None, None, None] & change.mask
        shares = people * change.mask / ((people * change.mask).sum() or 1)
        values = np.where(active, total * shares, by_group(own.on(days), problem.strata))
        return scenario.replace(parameters={name: Axes.of(problem).table(Field(values, days))})

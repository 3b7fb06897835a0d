"""Accrual and follow-up. Nothing here reads an arm, or the value of an outcome."""

from collections import Counter
from datetime import date, datetime, timedelta
from itertools import accumulate

import numpy as np
from markupsafe import Markup

from pairtrial.basics.dates import written
from pairtrial.basics.text import counted
from pairtrial.display.formatting import ABSENT, percent
from pairtrial.display.page import BLUE, ORANGE, figure_to_svg, new_figure
from pairtrial.display.sheet import Grid
from pairtrial.outcomes.values import MISSING
from pairtrial.trial.log import timing
from pairtrial.trial.log.state import State

# The pace of enrollment is that of the last so many days, once there have been the fewest.
_RECENT_DAYS, _FEWEST_DAYS = 91, 14


def standing(state: State) -> str:
    """Whether the trial is enrolling."""
    if state.on_hold:
        return "Enrollment is on hold for outcomes"
    enrolling = "Enrolling for a confirmation" if state.stage.number else "Enrolling"
    names = {"enrolling": enrolling, "paused": "Paused", "closed": "Closed"}
    return names.get(state.phase, "Enrollment has ended")


def is_under_way(state: State) -> bool:
    """Whether anyone may still be enrolled, or any outcome is still awaited."""
    awaited = any(pair.awaiting(of) for pair in state.tossed for of in state.outcomes)
    return awaited or state.places > 0


def _coins_by_day(state: State) -> Counter[date]:
    return Counter(state.calendar.local(pair.randomized_at).date() for pair in state.tossed)


def accrual(state: State, moment: datetime) -> list[str]:
    """How far enrollment has come, and at what pace."""
    if not (coins := _coins_by_day(state)):
        return ["No pair has been randomized."]
    days = " to ".join(dict.fromkeys(written(day.isoformat()) for day in (min(coins), max(coins))))
    said = [
        f"Of a budget of {counted(state.main.budget, 'pair')}, {len(state.main.order):,} "
        f"{'was' if len(state.main.order) == 1 else 'were'} randomized."
    ]
    said += [
        f"Confirmation {stage.number} has had {len(stage.order):,} of its {stage.budget:,}."
        for stage in state.separate[1:]
    ]
    said.append(f"The coins were tossed {'on' if len(coins) == 1 else 'from'} {days}.")
    today = state.calendar.local(moment).date()
    span = min((today - min(coins)).days + 1, _RECENT_DAYS)
    if state.phase == "enrolling" and span >= _FEWEST_DAYS:
        recent = sum(count for day, count in coins.items() if (today - day).days < span)
        said.append(f"The last {span} days brought {counted(recent, 'pair')}.")
        if recent:
            weeks = max(round((state.stage.budget - state.stage.spent) * span / recent / 7), 1)
            said.append(f"At that pace the budget would last about {counted(weeks, 'more week')}.")
    return said


def accrual_plot(state: State, moment: datetime) -> Markup:
    from matplotlib.ticker import MaxNLocator

    coins = _coins_by_day(state)
    days = sorted(coins)
    first = min(state.calendar.local(state.started.time).date(), days[0])
    going = state.phase in ("enrolling", "paused")
    last = max(state.calendar.local(moment).date(), days[-1]) if going else days[-1]
    totals = [0, *accumulate(coins[day] for day in days), coins.total()]
    with new_figure(height=2.4) as figure:
        axes, budget = figure.subplots(), state.main.budget
        axes.axhline(budget, color=ORANGE, linestyle="--", linewidth=1.2, label="budget")
        times = np.array([first, *days, last + timedelta(1)], dtype="datetime64[h]")
        axes.step(times, totals, where="post", color=BLUE, label="randomized")
        end = max(times[-1], times[0] + np.timedelta64(7, "D"))
        axes.set_xlim(times[0] - (end - times[0]) // 50, end)
        axes.set(ylim=(0, 1.06 * max(budget, totals[-1])), ylabel="Pairs")
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        figure.legend(loc="outside upper right", ncols=2)
        return figure_to_svg(figure, "The number of pairs randomized by each day")


def follow_up(state: State, moment: datetime) -> Grid:
    """For each outcome, the people of all stages who have it, and those who should by now."""
    rows, pairs = [], state.tossed
    for of, spec in state.outcomes.items():
        known = [each for pair in pairs for each in pair.measured(of).outcomes if each]
        missing, days = known.count(MISSING), spec.due_days or spec.deadline_days
        due = (pair for pair in pairs if moment > (timing.after_coin(pair, days) or moment))
        late, recorded = sum(len(pair.awaiting(of)) for pair in due), len(known) - missing
        counts = [f"{count:,}" for count in (recorded, missing, 2 * len(pairs) - len(known))]
        share = percent(recorded / (len(known) + late)) if known or late else ABSENT
        name = spec.label or of or spec.name
        name += " (primary)" if not of and len(state.outcomes) > 1 else ""
        rows.append([name, *counts, f"{late:,}" if days else ABSENT, share])
    header = ["Outcome", "Recorded", "Missing", "Awaited", "Of those, due", "Completeness"]
    return Grid(header, rows if pairs else [])

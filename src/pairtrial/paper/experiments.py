"""Every experiment of the paper, as tables to be filled."""

from collections.abc import Mapping
from dataclasses import replace

from pairtrial.paper import printed
from pairtrial.paper.designs import Designs
from pairtrial.paper.printed import BUDGETS, PROACT_BUDGETS
from pairtrial.paper.tables import Line, Plan, leads
from pairtrial.planning.scenarios import named_scenario, paper_scenario
from pairtrial.planning.world import Source

CONVENTIONAL, ACTIVE, DEFAULT = "Conventional", "MPED-RobustCAL", "pairtrial default"
_KINDS = {"logistic": "logistic", "tree": "tree", "knn": "k-NN"}
_SYNTHETIC_PAIRS = (100, *BUDGETS)
_IHDP_PAIRS = (50, 100, 200, 300)
_NULL_RUNS, _DEFAULT_NULL_RUNS = 5, 2
_NO_VALUES = " The paper shows this as a curve, without values."
_ABOUT = {
    "recall": "The share of held-out responders who are in the region.",
    "precision": "The share of the region, on held-out people, who respond.",
    "accuracy": "The share of held-out people whom the region sorts rightly.",
}


def on_synthetic(runs: int) -> list[Plan]:
    """The paper's synthetic experiments, and those that it ran on PRO-ACT alone."""
    main = Designs(paper_scenario(), runs, BUDGETS[-1], _SYNTHETIC_PAIRS)
    regions = [
        Line(ACTIVE, main.committee()),
        Line("Regression", main.regression("gp")),
        Line("τ-BALD", main.tau_bald()),
        Line("Passive learning", main.passive()),
        Line(DEFAULT, main.default()),
    ]
    contests = {"recall": [(0, 1), (0, 2)], "precision": [(0, 3)], "accuracy": [(0, 3)]}
    short = replace(main, budget=PROACT_BUDGETS[-1], score_at=PROACT_BUDGETS)
    return [
        *_power(main),
        _type_i_error(runs),
        *_curves("", _SYNTHETIC_PAIRS, regions, contests),
        _ratio(main),
        _intercepts(runs),
        *_sweeps("synthetic", short, main),
    ]


def on_ihdp(source: Source, runs: int) -> list[Plan]:
    """The paper uses IHDP for regions alone, since any design soon rejects there."""
    designs = Designs(source, runs, _IHDP_PAIRS[-1], _IHDP_PAIRS, initial_pairs=10)
    lines = [
        Line(f"{name}, {_KINDS[kind]}", design(kind))
        for name, design in (
            (ACTIVE, designs.committee),
            ("Regression", designs.regression),
            ("Passive learning", designs.passive),
        )
        for kind in ("tree", "knn")
    ]
    lines += [Line("τ-BALD", designs.tau_bald()), Line(DEFAULT, designs.default())]
    contests = {"recall": [(0, 2), (0, 6), (1, 3), (1, 6)], "precision": [(0, 4), (1, 5)]}
    return _curves("IHDP", _IHDP_PAIRS, lines, contests)


def on_proact(source: Source, runs: int) -> list[Plan]:
    """With the paper's tree as the test's classifier."""
    designs = Designs(source, runs, PROACT_BUDGETS[-1], PROACT_BUDGETS, 10, guesser="tree")
    return _sweeps("proact", designs, designs)


def _curves(
    data: str, pairs: tuple[int, ...], lines: list[Line], contests: dict[str, list[tuple[int, int]]]
) -> list[Plan]:
    """A table for each measure in ``contests``. The synthetic model's have no ``data`` to name."""
    plans = []
    for measure, rivals in contests.items():
        name = f"{data.lower()}-{measure}" if data else measure
        title = f"{data}: {measure}" if data else measure.capitalize()
        about = _ABOUT[measure] + _NO_VALUES
        plans.append(Plan(name, title, about, measure, pairs, lines, leads(*rivals), "pairs"))
    return plans


def _power(main: Designs) -> list[Plan]:
    def lines(paper: Mapping[str, tuple[float, ...]]) -> list[Line]:
        return [
            Line(ACTIVE, main.committee(), paper["logistic"]),
            Line(CONVENTIONAL, main.passive(), paper["conventional"]),
            Line(DEFAULT, main.default()),
        ]

    stopping = replace(main, score_at=())
    as_printed = replace(stopping, source=paper_scenario(printed=True))
    halves = [budget // 2 for budget in BUDGETS]
    readings = [
        Line("Our reading", main.committee(), printed.POWER["logistic"]),
        Line("Budget in labels, two a pair", main.committee(), at=halves),
        Line("No bets on the initial pairs", stopping.committee(skip_pairs=50)),
        Line("f as printed", as_printed.committee()),
        Line("f as printed, conventional", as_printed.passive()),
    ]
    return [
        Plan(
            "power",
            "Power",
            "The share of runs that rejected within the budget.",
            "power",
            BUDGETS,
            lines(printed.POWER),
            leads((0, 1)),
        ),
        Plan(
            "stopping-time",
            "Stopping time",
            "Mean pairs used, counting the whole budget for a run that did not reject. The paper's "
            "times cannot be squared with its power: .16 at 200 pairs forces a mean of at least "
            "168, and it prints 157.93.",
            "stopping time",
            BUDGETS,
            lines(printed.STOPPING_TIME),
            leads((0, 1), lower=True),
        ),
        Plan(
            "readings",
            "Power under other readings of the paper",
            f"{ACTIVE}, with one choice changed in each row. Our reading counts the budget in "
            "pairs, bets from the first pair, and takes f = x1 + 2·x2 − x1·x2.",
            "power",
            BUDGETS,
            readings,
        ),
    ]


def _type_i_error(runs: int) -> Plan:
    null = Designs(named_scenario("null"), _NULL_RUNS * runs, BUDGETS[-1])
    lines = [
        Line(ACTIVE, null.committee(), printed.TYPE_I_ERROR),
        Line(DEFAULT, replace(null, runs=_DEFAULT_NULL_RUNS * runs).default()),
    ]
    about = "The share of runs that rejected when nobody benefits. Both tests promise at most 0.05."
    return Plan("type-i-error", "Type I error", about, "type I error", BUDGETS, lines)


def _ratio(main: Designs) -> Plan:
    lines = [
        Line(f"{mode}, {name}", main.robustcal(elimination, passive=mode == "Passive"))
        for elimination, name in (("betting", "betting"), ("bound", "the bound Ū"))
        for mode in ("Active", "Passive")
    ]
    about = (
        "The size of the enrollment region over the target's, with a class of half-planes that "
        "holds the Bayes classifier. The theorem says that it falls to 1 faster when active."
    )
    judge = leads((0, 1), (2, 3), (0, 2), lower=True)
    title = "Algorithm 1: region over target"
    return Plan("region-ratio", title, about, "ratio", _SYNTHETIC_PAIRS, lines, judge, "pairs")


def _intercepts(runs: int) -> Plan:
    sweep = [Designs(paper_scenario(intercept), runs, 200) for intercept in printed.INTERCEPTS]
    paper, at = printed.POWER_BY_INTERCEPT, [200] * len(sweep)
    lines = [
        Line(ACTIVE, [designs.committee() for designs in sweep], paper["logistic"], at),
        Line(CONVENTIONAL, [designs.passive() for designs in sweep], paper["conventional"], at),
        Line(DEFAULT, [designs.default() for designs in sweep], None, at),
    ]
    about = (
        "Power at 200 pairs. Responders have x1 + intercept < x2: half the pool at 0, 1/8 at 0.5."
    )
    title, judge = "Power by intercept", leads((0, 1))
    return Plan("intercept", title, about, "power", printed.INTERCEPTS, lines, judge, "intercept")


def _sweeps(data: str, designs: Designs, longest: Designs) -> list[Plan]:
    """The three classifiers, and the committee's sizes. ``longest`` has runs that can be reused."""
    real = data == "proact"
    heading = "PRO-ACT: " if real else "Synthetic model in place of PRO-ACT: "
    caveat = (
        " Riluzole was not randomized in PRO-ACT, so no guarantee applies."
        if real
        else " The paper ran this on PRO-ACT, so its figures do not compare."
    )

    def by_kind(paper: Mapping[str, tuple[float, ...]]) -> list[Line]:
        paper = paper if real else {}
        lines = [
            Line(f"{ACTIVE}, {name}", designs.committee(kind), paper.get(kind))
            for kind, name in _KINDS.items()
        ]
        conventional = Line(CONVENTIONAL, longest.passive(), paper.get("conventional"))
        return [*lines, conventional, Line(DEFAULT, longest.default())]

    def plan(name: str, title: str, about: str, measure: str, lines: list[Line]) -> Plan:
        return Plan(
            f"{data}-{name}", heading + title, about + caveat, measure, PROACT_BUDGETS, lines
        )

    stopping, sizes = replace(designs, score_at=()), []
    kind = "tree" if real else "logistic"
    for (initial, size), paper in printed.PROACT_SWEEP.items():
        if size:
            series = stopping.committee(kind, size=size, initial_pairs=initial)
            sizes.append(
                Line(f"{size} members, {initial} initial", series, paper if real else None)
            )
        elif real or not sizes:
            name = f"{CONVENTIONAL}, {initial} initial" if real else CONVENTIONAL
            sizes.append(Line(name, longest.passive(), paper if real else None))
    sizes.append(Line(DEFAULT, longest.default()))
    recall = by_kind({})[:3] + [
        Line(f"Regression, {_KINDS[kind]}", designs.regression(kind)) for kind in ("tree", "knn")
    ]
    if real:
        recall += [Line("τ-BALD", designs.tau_bald()), Line(DEFAULT, designs.default())]
    kinds = "The committee's members are of each kind in turn."
    power, times = by_kind(printed.PROACT_POWER), by_kind(printed.PROACT_STOPPING_TIME)
    swept = f"By the number of {kind} members and of initial pairs."
    return [
        plan("classifier-power", "power by classifier", kinds, "power", power),
        plan(
            "classifier-stopping-time", "stopping time by classifier", kinds, "stopping time", times
        ),
        plan("classifier-recall", "recall by classifier", _ABOUT["recall"], "recall", recall),
        plan("committee-size", "power by committee size", swept, "power", sizes),
    ]

"""The sections, from plain records."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.reports import Page

from pairtrial import Protocol
from pairtrial.data.people import People
from pairtrial.design.analysis.analysis_set import AnalysisSet, AnalyzedPair
from pairtrial.design.analysis.enrolled import Enrolled, RegionMap
from pairtrial.design.evidence.bets import PairedBet
from pairtrial.design.evidence.course import Course
from pairtrial.design.method import Method
from pairtrial.design.records import Region
from pairtrial.display import sections, sentences
from pairtrial.display.methods import methods_paragraph
from pairtrial.display.people_tables import baseline_table, enrollment_table
from pairtrial.display.region_plots import profiles
from pairtrial.outcomes.values import MISSING, Arms, Lost, Outcome, PairOutcome
from pairtrial.protocol.catalog import ENROLLMENTS

PROTOCOL = Protocol.from_dict(
    {
        "id": "id",
        "budget": 100,
        "outcome": {"name": "pain", "better": "higher", "gamma": 0.5},
        "covariates": {"numeric": ["age"]},
    }
)
BINARY = {"type": "binary", "values": ["no", "yes"], "better": "lower"}
TIMED = {"type": "time-to-event", "event": "died", "horizon": 365}


def analysis(differences, finished=True, region=None, **settings):
    protocol = PROTOCOL.replace(**settings)
    course, bet, pairs = Course(Method.of(protocol)), PairedBet((1.0,), (0.5,)), []
    for d in differences:
        arms = Arms(MISSING if d is None else Outcome(d), Outcome(0.0))
        result = Lost(-1) if d is None else PairOutcome(0, (d, 0), d)
        course.settle(bet, result, result)
        pairs.append(AnalyzedPair(arms, arms, result, bet))
    return AnalysisSet(course, pairs, protocol.design, region=region, finished=finished)


def around(mean, spread=0.3):
    return np.random.default_rng(0).normal(mean, spread, 100).tolist()


@pytest.mark.parametrize(
    ("found", "headline", "caveat"),
    [
        (analysis([], finished=False), "No result yet", "No complete pair"),
        (analysis([1.0], finished=False), "No decision yet", "In 1 pair the"),
        (analysis([1.0, -1.0]), "The test did not show a benefit", "not show that the treatment"),
        (analysis([1.0] * 9), "The treatment helps some of those enrolled", "at pair 8"),
        (analysis([1.0] * 9, design={"test": "predictive"}), "The arms differ", "under harm too"),
    ],
)
def test_the_conclusion_follows_the_result(found, headline, caveat):
    text = Page(sections.section("conclusion", found)).text
    assert text.startswith(headline)
    assert caveat in text


def test_the_predictive_test_never_speaks_of_help_or_of_one_side():
    found = analysis([1.0] * 9, design={"test": "predictive"})
    text = Page(sections.section("conclusion", found) + sections.section("evidence", found)).text
    assert not any(word in text for word in ("help", "benefit", "one-sided"))


@pytest.mark.parametrize(
    ("differences", "reading"),
    [
        (around(1), "whole interval lies above γ"),
        (around(0.5), "above 0 and includes γ"),
        (around(0.25), "above 0 but below γ"),
        (around(0), "includes 0 and lies below γ"),
        (around(0, 3), "includes both 0 and γ"),
        (around(-1), "those treated did worse"),
        ([1.0] * 10, "with no interval"),
        ([1.0, 2.0, 1.0, -math.inf], "P(win) − P(loss) is 0.5"),
    ],
)
def test_the_effect_is_read_against_zero_and_gamma(differences, reading):
    assert reading in " ".join(sentences.effect_statement(analysis(differences)))


def test_each_caution_appears_when_it_applies_and_only_then():
    early = " ".join(sentences.average_cautions(analysis([1.0] * 9 + [None])))
    full = " ".join(sentences.average_cautions(analysis(around(1))))
    for caution in (
        "overstate the benefit",
        "no average benefit is established",
        'stop = "average"',
    ):
        assert caution in early
        assert caution not in full
    assert "not in the pool" in early
    assert "That is asymptotic" in full


def test_a_trial_that_enrolls_on_after_its_rejection_has_not_stopped_early():
    wins = [1.0] * 9
    assert analysis(wins).stopped_early
    assert not analysis(wins, finished=False, min_pairs=40).stopped_early
    assert not analysis(wins, stop="budget").stopped_early
    assert not replace(analysis(wins), in_follow_up=91).stopped_early


@pytest.mark.parametrize(
    ("outcome", "meaning"),
    [
        ({"better": "lower"}, "the control's pain less the treated member's"),
        (BINARY, "pain is “no”, the better value"),
        (TIMED, "control member has the event first"),
        (TIMED | {"better": "lower"}, "treated member has the event first"),
    ],
)
def test_the_effects_scale_is_spelled_out(outcome, meaning):
    assert meaning in PROTOCOL.replace(outcome=outcome).outcome.effect_meaning


def test_evidence_too_large_for_a_float_is_still_drawn():
    text = Page(sections.section("evidence", analysis([1.0] * 2000))).text
    assert "1e300" in text


def region_map(probability, in_region, **categorical):
    age = np.linspace(20, 80, 120)
    pool = People.from_arrays([""] * 120, {"age": age}, categorical)
    return RegionMap(pool.columns, pool.x, Region(probability(age), in_region(age)), pool.x[:9])


def test_after_an_early_stop_the_wide_region_and_the_best_guess_are_told_apart():
    found = region_map(lambda age: np.where(age < 40, 0.8, 0.1), lambda age: age > 0)
    text = Page(sections.section("region", analysis([1.0] * 9, region=found))).text
    assert "who is not ruled out everyone" in text
    assert "do not use it to exclude anyone. age < 40" in text
    assert 'stop = "subgroup"' in text


def test_a_regression_is_not_said_to_give_probabilities():
    found = region_map(lambda age: 1.0 * (age < 40), lambda age: age < 40)
    regression = analysis([1.0] * 9, region=found, design={"enrollment": "regression"})
    text = Page(sections.section("region", regression)).text
    assert "an estimated effect of γ or more" in text
    assert "responding of 0.5" not in text


@pytest.mark.parametrize("passive", [False, True])
def test_enrollment_is_said_to_have_adapted_only_if_it_did(passive):
    design = {"enrollment": "robustcal", "robustcal": {"passive": passive}}
    whom = sentences.average_cautions(analysis(around(1), design=design))[0]
    assert ("adapted" in whom) != passive


def test_an_empty_region_is_said_to_be_empty():
    found = region_map(np.zeros_like, lambda age: age < 0, site=[f"s{i % 30}" for i in range(120)])
    text = Page(sections.section("region", analysis([-1.0] * 9, region=found))).text
    assert "It is empty" in text
    assert "nobody in the pool" in text


@pytest.mark.parametrize(
    ("probability", "oldest_kept", "flat"),
    [
        (lambda age: 0.1 + age / 1000, 80, True),
        (lambda age: 0.9 + age / 1000, 80, True),
        (lambda age: np.where(age < 20.1, 0.9, 0.4), 80, False),
        (lambda age: np.where(age < 40, 0.4, 0.1), 80, False),
        (lambda age: np.where(age < 40, 0.1, 0.001), 40, True),
    ],
)
def test_one_sentence_replaces_the_plots_only_if_nothing_was_learned(
    probability, oldest_kept, flat
):
    found = region_map(probability, lambda age: age <= oldest_kept)
    section = sections.section("region", analysis([1.0] * 9, region=found))
    assert ("Nothing has been learned" in section, "<svg" in section) == (flat, not flat)


def test_the_covariate_that_draws_the_region_has_the_largest_part():
    sites = np.tile(["a", "b", "c"], 40)
    found = region_map(lambda age: 1.0 * (sites == "b"), lambda age: sites == "b", site=sites)
    site, age = profiles(found)
    assert (site.name, site.part, site.in_region.tolist()) == ("site", 1, [0, 1, 0])
    assert age.part < 0.05


def test_the_tables_of_people_match_figures_worked_on_paper():
    ages = [30, 40, 34, 44, 60, np.nan]
    pool = People.from_arrays(list("abcdef"), {"age": ages}, {"sex": list("ffmfmm")})
    enrolled = Enrolled(pool, [(0, 2), (1, 3)])
    rows = {row[0]: row[1:] for row in baseline_table(enrolled).rows}
    assert rows["age"] == ["35.0 (7.1)", "39.0 (7.1)", "−0.39", "4"]
    assert rows["sex: m"] == ["0 (0%)", "1 (50%)", "−1.00", "50%"]
    rows = {row[0]: row[1:] for row in enrollment_table(enrolled).rows}
    assert rows["age: blank"][:2] == ["0 (0%)", "1 (50%)"]
    assert rows["age"][3:] == ["32.0 (2.8)", "42.0 (2.8)"]


def methods(**settings):
    protocol = PROTOCOL.replace(**settings)
    return methods_paragraph(protocol, analysis([], **settings), rehearsal=False, attempts=[])


def test_the_methods_paragraph_states_the_protocol():
    text = methods(min_pairs=40, matching={"calipers": {"age": 5}}, outcome=BINARY)
    for part in ("within 5 on age", "not before 40 pairs", "exact confidence", "operating system"):
        assert part in text
    assert "adjusted for covariates" in methods()
    assert "adjusted for covariates" not in methods(design={"adjust": False})
    assert all("own rule" not in methods(design={"enrollment": name}) for name in ENROLLMENTS)


def test_only_a_users_own_rule_is_called_their_own():
    def method(name):
        return PROTOCOL.replace(design={"enrollment": name}).design.strategy.method

    assert "investigators' own rule, mine" in method("custom:mine")
    assert not any("own rule" in method(name) for name in ENROLLMENTS)


@pytest.mark.parametrize("bet", ["budget", "growth"])
def test_the_evidence_explains_a_bet_to_the_budget_where_there_is_one(bet):
    text = Page(sections.section("evidence", analysis([1.0], design={"bet": bet}))).text
    assert ("not worth pooling" in text) == (bet == "budget")


def test_the_classical_tests_are_labeled_and_need_a_complete_pair():
    page = Page(sections.section("classical", analysis([1.0, 2.0, -0.5, None])))
    assert "take no account of the stop These use the 3 complete pairs" in page.text
    assert page.row("Wins, losses, ties") == ["2, 1, 0"]
    assert not Page(sections.section("classical", analysis([None]))).text

"""The methods in words, written once: in the past for a report, and in the future for a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pairtrial.basics.text import counted
from pairtrial.basics.version import __version__
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.evidence.budget import FUTILE_BELOW
from pairtrial.design.method import Method
from pairtrial.display.formatting import confidence, number
from pairtrial.display.sentences import level, null_hypothesis
from pairtrial.protocol import Protocol, secondary_in
from pairtrial.trial.views.attempts import JudgedAttempt


class Tense(NamedTuple):
    """``was_to`` is for what a protocol called for, whether or not it came about."""

    was: str
    were: str
    was_to: str

    def __call__(self, past: str, plain: str) -> str:
        """Any other verb, from its two forms."""
        return past if self is PAST else f"will {plain}"

    def put(self, text: str) -> str:
        """Fill in each ``{was}`` and ``{were}``."""
        return text.replace("{was}", self.was).replace("{were}", self.were)


PAST, FUTURE = Tense("was", "were", "was to"), Tense("will be", "will be", "will")
_SAMPLING = {
    "uniform": "People {were} drawn uniformly from those remaining who meet it, matched among "
    "themselves, and tested by betting in a random order fixed before the coins.",
    "arrivals": "Every arrival who meets it {was} enrolled if they can be paired, under a bound "
    "that allows for a mean that may drift.",
    "neighbors": "One member of each pair {was} drawn uniformly from those remaining who meet it, "
    "and the other {was} their nearest neighbor.",
}


@dataclass(frozen=True)
class Methods:
    """Each part is a list of sentences, with nothing in them that depends on the result.

    The ``analysis`` may have no pairs yet.
    """

    protocol: Protocol
    analysis: AnalysisSet
    tense: Tense

    @property
    def _method(self) -> Method:
        return self.analysis.method

    def design(self, rehearsal: bool = False, begun: str = __version__) -> list[str]:
        t, protocol = self.tense, self.protocol
        source = "a seeded generator, as a rehearsal" if rehearsal else "the operating system"
        run = "run with pairtrial"
        if begun != __version__:
            run = f"begun with pairtrial {begun} and analyzed with"
        return [
            f"This {t.was} a sequential, matched-pair randomized trial, {run} {__version__}.",
            self._matching(),
            *self._stream(),
            t.put(protocol.design.strategy.method),
            f"Within each pair, one member {t.was} assigned to treatment and the other to control "
            f"by a fair coin from {source}. The coin {t.was} tossed only once both members "
            f"{'were' if t is PAST else 'are'} fixed, so no allocation {t('existed', 'exist')} in "
            "advance.",
            *self._masking(),
        ]

    def _masking(self) -> list[str]:
        if not self.protocol.conduct.masked:
            return []
        t = self.tense
        return [
            f"The software {t('showed', 'show')} arms only on request, and "
            f"{t('logged', 'log')} each look, so that enrollment and assessment "
            f"{'could' if t is PAST else 'can'} be masked."
        ]

    def _matching(self) -> str:
        matching, names = self.protocol.matching, self.protocol.covariates.names
        text = f"Participants {self.tense.were} paired before randomization by a standardized "
        text += f"distance over {_listed(names)}"
        if matching.exact:
            text += f", with exact agreement on {_listed(matching.exact)}"
        if calipers := matching.calipers:
            text += ", within " + _listed([f"{gap:g} on {name}" for name, gap in calipers.items()])
        site = self.protocol.conduct.site
        return text + (f", and never across sites ({site})." if site else ".")

    def _stream(self) -> list[str]:
        if (spec := self._method.stream) is None:
            return []
        t = self.tense
        return [
            f"People {t.were} screened on arrival, and {t('waited', 'wait')} up to "
            f"{spec.wait_days:g} days for a partner. The design {t('aimed', 'aim')} to enroll at "
            f"least {spec.least_share:.0%} of them."
        ]

    def outcome(self) -> list[str]:
        spec, t = self.protocol.outcome, self.tense
        named = f"{spec.label} ({spec.name}, " if spec.label else f"{spec.name} ("
        named += f"{spec.type}, in {spec.unit})" if spec.unit else f"{spec.type})"
        return [
            f"The {'primary ' * bool(self.protocol.secondary)}outcome {t.was} {named}, and the "
            f"smallest benefit taken to matter {t.was} {spec.gamma:g}."
        ]

    def test(self) -> list[str]:
        t, analysis, design = self.tense, self.analysis, self.protocol.design
        bet = "on guessing one member's arm from their covariates and outcome, by a classifier"
        if analysis.directional:
            method = self._method
            scores = method.outcome.scores_name if method.scored else None
            adjusts = method.adjusts and (method.scored or not method.outcome.discrete)
            adjusted = ", adjusted for covariates," if adjusts and design.test == "paired" else ""
            difference = f"difference in {scores}" if scores else "difference"
            bet = f"on the within-pair {difference}{adjusted} through a bounded, odd, "
            bet += "non-decreasing function"
        sentences = [
            f"The hypothesis that {null_hypothesis(analysis)} {t.was} tested by betting {bet} "
            "chosen from earlier pairs only, with pairs taken in order of randomization."
        ]
        if analysis.to_budget:
            sentences.append(
                f"Stakes {t('depended', 'depend')} on the e-value so far and on the pairs left, to "
                "favor power within the budget."
            )
        return [
            *sentences,
            f"The hypothesis {t.was_to} be rejected on the e-value reaching "
            f"{number(1 / self.protocol.alpha)} ({level(analysis)}), which bounds the "
            "false-positive rate under continuous monitoring.",
        ]

    def missing(self) -> list[str]:
        t = self.tense
        unrelated = "which is valid if allocation cannot affect whether a pair is complete"
        rule = {
            "neutral": f"{t('left', 'leave')} the e-value unchanged, {unrelated}",
            "guarded": f"{t('ranked', 'rank')} the missing member below their partner. Such pairs "
            f"together can lower the e-value but not raise it, {unrelated}, or if treatment keeps "
            "in nobody who would have left",
            "worst-case": f"{t('counted', 'count')} as the worst possible result of its bet",
        }[self.protocol.outcome.missing]
        if self.analysis.course.wealth.apart:
            rule = (
                f"{t('entered', 'enter')} only a second e-value, in which whoever left "
                f"{t('ranked', 'rank')} last. Each e-value {t('had', 'have')} to reach the "
                f"threshold, {unrelated}, or if treatment keeps in nobody who would have left"
            )
        return [f"A pair with a missing outcome {rule}."]

    def stopping(self) -> list[str]:
        method, t = self._method, self.tense
        budget = counted(method.budget, "pair")
        if method.seeks_rule:
            again = (
                f"If the rule {'failed' if t is PAST else 'fails'} with enough budget left, a "
                f"second {t.was_to} be learned and tested."
            )
            return [
                f"Within {budget}, and without any look at the results, the design {t.was_to} "
                "learn a rule for who responds, freeze it, and confirm it on fresh pairs, which "
                f"{t('entered', 'enter')} the main test too.",
                *([again] if len(method.attempt_shares) > 1 else []),
            ]
        if not method.ends_at_rejection:
            sentences = [f"Enrollment {t.was_to} go on to {budget}, rejection or not."]
            if self.protocol.design.enrollment == "adaptive":
                sentences.append(
                    f"After a rejection it {t.was_to} turn to mapping the boundary of who responds."
                )
            return sentences
        least = f", but not before {counted(method.min_pairs, 'pair')}," if method.min_pairs else ""
        when = "at rejection"
        if method.awaits_average:
            when = "once both the test and the average's interval "
            when += "showed a benefit" if t is PAST else "show a benefit"
        return [f"Enrollment {t.was_to} end {when}{least} or at {budget}."]

    def estimates(self) -> list[str]:
        method, t = self._method, self.tense
        if self.analysis.sample.weighted or (t is FUTURE and method.outcome.censored):
            kind = "approximate confidence sequence, with pairs weighted inversely for censoring"
        elif method.outcome.bound is None:
            kind = (
                "asymptotic confidence sequence (Waudby-Smith et al. 2024), widened for small "
                "samples and skewness"
            )
        else:
            kind = "exact confidence sequence of the empirical Bernstein type (Howard et al. 2021)"
        return [
            f"The main estimate, in the complete pairs enrolled, {t.was} "
            f"{method.outcome.average_meaning}.",
            f"It {t('had', 'have')} an asymptotic {confidence(2 * method.alpha)} repeated "
            f"confidence interval (Jennison and Turnbull) for any stop up to "
            f"{counted(method.budget, 'pair')}, with no adjustment of the point estimate for "
            "stopping.",
            f"The unadjusted effect {t.was} estimated too, with a {confidence(method.alpha)} "
            f"{kind}, tuned for {counted(method.interval_pairs, 'pair')}.",
        ]

    def secondary(self) -> list[str]:
        t, specs = self.tense, secondary_in(self.protocol)
        if not (names := [spec.label or of for of, spec in specs.items()]):
            return []
        which = f"outcomes {t.were}" if len(names) > 1 else f"outcome {t.was}"
        sentences = [
            f"The secondary {which} {_listed(names)}, with the same kind of interval, no "
            "adjustment of it for other outcomes, and no part in enrollment or stopping."
        ]
        if self.analysis.claims_average:
            sentences.append(
                f"A benefit in one {t.was_to} be claimed only after the primary outcome's average, "
                f"by Holm's method on repeated p-values at one-sided level {self._method.alpha:g}."
            )
        return sentences

    def subgroups(self) -> list[str]:
        t, named = self.tense, [f"{each.name} ({each.rule})" for each in self.protocol.subgroups]
        if not named:
            return []
        return [
            f"The effect {t.was} estimated too in {counted(len(named), 'subgroup')} named in "
            f"advance: {_listed(named)}. In each, the treated {t.were} compared with the controls, "
            "whoever their partners, with a variance that allows for the pairing. Those intervals "
            f"{t.were} nominal, with no adjustment for stopping or for each other."
        ]

    def harm(self) -> list[str]:
        specs = secondary_in(self.protocol).items()
        watched = ["the primary outcome", *(s.label or of for of, s in specs if s.safety)]
        shared = f", shared equally among {_listed(watched)}" if len(watched) > 1 else ""
        return [
            f"Harm {self.tense.was} monitored by a paired test in the opposite direction, at "
            f"one-sided level {self._method.harm_alpha:g}{shared}."
        ]

    def futility(self) -> list[str]:
        method, t = self._method, self.tense
        if method.gives_up:
            return [
                f"Enrollment {t.was_to} end for futility on the forecast chance of success falling "
                f"below {FUTILE_BELOW:.0%}."
            ]
        if method.signals_futility:
            return [
                f"Futility {t.was_to} be signaled, without binding, on the unadjusted effect's "
                f"interval falling below {method.outcome.gamma:g}."
            ]
        return []

    def confirming(self, samplings: Sequence[str], clips: bool) -> list[str]:
        """How a rule is confirmed, under each of these ways to draw its pairs."""
        t = self.tense
        sentences = [
            f"To confirm a subgroup, a rule {t.was} frozen, and the effect inside it {t.was} "
            "bounded from fresh pairs alone.",
            *(t.put(_SAMPLING[each]) for each in dict.fromkeys(samplings)),
        ]
        if clips:
            sentences.append(
                f"Each outcome {t.was} adjusted for covariates and clipped, by a formula and at "
                "limits fixed before the pairs tested."
            )
        if share := self._method.outside:
            sentences.append(
                f"A share of {share:.0%} of a confirmation's pairs {t.was_to} be drawn in the same "
                "way from outside the rule, in a number fixed at the freeze. "
                f"They {t('had', 'have')} no part in its test, and {t('gave', 'give')} the effect "
                "outside it. The two effects, weighted by their groups' sizes, "
                f"{t('gave', 'give')} that of treating everyone."
            )
        return sentences


def methods_paragraph(
    protocol: Protocol,
    analysis: AnalysisSet,
    *,
    rehearsal: bool,
    attempts: Sequence[JudgedAttempt],
    begun: str = __version__,
) -> str:
    """The design and its analysis, for a manuscript, with a line for each paragraph."""
    said = Methods(protocol, analysis, PAST)
    paragraphs = [
        said.design(rehearsal, begun) + said.outcome(),
        said.test() + said.missing() + said.stopping() + said.harm() + said.futility(),
        said.estimates() + said.secondary() + said.subgroups(),
    ]
    if attempts:
        clips = any(attempt.clipping for attempt in attempts)
        confirming = said.confirming([attempt.sampling for attempt in attempts], clips)
        paragraphs.append(confirming + _attempts_made(attempts))
    return "\n".join(map(" ".join, paragraphs))


def _attempts_made(attempts: Sequence[JudgedAttempt]) -> list[str]:
    sentences = []
    if sum(attempt.automatic for attempt in attempts) > 1:
        sentences.append("When the first rule failed, learning went on, and another was frozen.")
    made = counted(len(attempts), "attempt was", "attempts were")
    levels = ", then ".join(number(attempt.level) for attempt in attempts)
    return [*sentences, f"In all, {made} made, at the one-sided level {levels}."]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

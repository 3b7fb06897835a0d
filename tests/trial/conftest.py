from unittest import mock

import pytest
from support.snapshots import check_round_trip, frequent

from pairtrial.design import freezing
from pairtrial.design.freezing import Freeze
from pairtrial.design.rules.rule import Rule
from pairtrial.trial.log.ledger import Writer


@pytest.fixture(autouse=True)
def last_state_fits_a_snapshot():
    """So whatever is added to a trial's state meets the snapshot in that feature's own tests."""
    append, last = Writer.append, []

    def noting(writer, *arguments, **options):
        append(writer, *arguments, **options)
        last[:] = [writer.state]

    with mock.patch.object(Writer, "append", noting):
        yield
    for state in last:
        check_round_trip(state)


@pytest.fixture
def frequent_snapshots():
    with frequent():
        yield


@pytest.fixture
def hasty(monkeypatch):
    """Each rule is frozen after 12 more pairs of learning, and the first is the one given."""

    def freeze_first(rule, pairs):
        def freeze(posterior, free, left, hurdle):
            first = hurdle.level > 0.02
            text, size = (rule, pairs) if first else ("x > 0.6", 16)
            return Freeze(Rule.parse(text, posterior.space.columns), min(size, left))

        def pairs_to_learn(posterior, free, used, rejected, hurdle):
            return max((12 if hurdle.level > 0.02 else 24 + pairs) - used, 0)

        monkeypatch.setattr(freezing, "freeze", freeze)
        monkeypatch.setattr(freezing, "pairs_to_learn", pairs_to_learn)

    return freeze_first

import pytest

from pairtrial.design import freezing
from pairtrial.design.freezing import Freeze
from pairtrial.design.rules.rule import Rule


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

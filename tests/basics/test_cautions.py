import pytest
from support.trials import simple_trial

from pairtrial import PairtrialWarning


def test_a_caution_points_at_the_callers_own_line():
    trial = simple_trial()
    with pytest.warns(PairtrialWarning, match="no open proposal") as caught:
        trial.randomize_all()
    assert [warning.filename for warning in caught] == [__file__]

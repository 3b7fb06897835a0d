"""The public `Trial`. The work is done in `trial.commands`, and the report drawn in `display`."""

from pairtrial.api.trial import Trial

__all__ = ["Trial"]

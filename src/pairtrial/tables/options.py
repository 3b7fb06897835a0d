"""``from pairtrial import ReadOptions`` gives the same class."""

from pairtrial.protocol.read_options import ReadOptions as ReadOptions

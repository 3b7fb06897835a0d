"""How a result shows itself. The work is in `pairtrial.display`, which is loaded on first use."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

if TYPE_CHECKING:
    import polars
    from matplotlib.axes import Axes

Item = TypeVar("Item")


def display(home: str, *arguments: Any) -> Any:
    """Call ``"module:function"`` of the display layer, which is above every result."""
    module, _, name = home.partition(":")
    return getattr(import_module(f"pairtrial.display.{module}"), name)(*arguments)


class Shown:
    """A result with a short ``repr``, its full text as ``str``, and HTML for a notebook.

    ``_SHEET`` names the function that lays it out. Without one, its fields are listed.
    """

    __slots__ = ()
    _SHEET: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        # A dataclass writes its own repr unless the class itself has one.
        if "__repr__" not in vars(cls):
            setattr(cls, "__repr__", Shown.__repr__)  # noqa: B010

    def __repr__(self) -> str:
        return str(display("showing:brief", self))

    def __str__(self) -> str:
        return str(display("showing:text", self)) if self._SHEET else repr(self)

    def _repr_html_(self) -> str:
        return str(display("showing:html", self))


class Tabular(Shown):
    """A result that is a table too. ``_COLUMNS`` names the function that gives its columns."""

    __slots__ = ()
    _COLUMNS: ClassVar[str]

    def to_pandas(self) -> Any:
        """The table as a pandas data frame.

        Returns:
            A new frame. A screening's has the people's ids, as text, for its index.

        Raises:
            PairtrialError: pandas is not installed.

        Example:
            >>> trial.pairs().to_pandas()["status"].tolist()
            ['randomized']
        """
        return display("frames:to_pandas", display(self._COLUMNS, self))

    def to_polars(self) -> "polars.DataFrame":
        """The table as a Polars data frame.

        Returns:
            A new frame.

        Example:
            >>> trial.screen().to_polars().columns
            ['id', 'probability', 'in_region']
        """
        return cast("polars.DataFrame", display("frames:to_polars", display(self._COLUMNS, self)))


class Rows(Tabular, list[Item]):
    """A list of records, which also shows as a table and becomes a data frame."""

    _SHEET, _COLUMNS = "frames:rows_sheet", "frames:of_rows"

    def __init__(self, items: Iterable[Item] = (), kind: type[Item] | None = None) -> None:
        super().__init__(items)
        self._kind = kind


class Tested:
    """Something with a test's course to draw."""

    __slots__ = ()

    def _analysis_set(self) -> Any:
        return cast("Any", self)._analysis

    def plot_evidence(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the e-value after each pair, against its threshold. A trial logs this as unblinding.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.

        Returns:
            Those axes.

        Raises:
            InputError: ``ax`` is something else.

        Example:
            >>> trial.plot_evidence().get_ylabel()
            'E-value (log scale)'
        """
        return cast("Axes", display("axes:evidence", self._analysis_set, ax))

    def plot_effect(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the effect and its interval after each pair. A trial logs this as unblinding.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.

        Returns:
            Those axes.

        Raises:
            InputError: ``ax`` is something else.

        Example:
            >>> _ = trial.record({arms.treated: 3, arms.control: 6})
            >>> trial.plot_effect().get_xlabel()
            'Complete pairs'
        """
        return cast("Axes", display("axes:effect", self._analysis_set, ax))


class Mapped(Tested):
    """Something with a region to draw, too."""

    __slots__ = ()

    def _region(self) -> Any:
        return self._analysis_set().region

    def plot_region(self, ax: "Axes | None" = None) -> "Axes":
        """Draw who is likely to respond, by the two covariates that tell most.

        A cross is someone outside the region. A trial logs this as unblinding.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.

        Returns:
            Those axes.

        Raises:
            InputError: ``ax`` is something else, or there is nobody to draw.

        Example:
            >>> trial.plot_region().get_xlabel()
            'age'
        """
        return cast("Axes", display("axes:region", self._region, ax))


class Powered:
    """Something with simulated power to draw."""

    __slots__ = ()

    def plot_power(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a plan's power by budget for its first effect, or a simulation's by pairs used.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.

        Returns:
            Those axes.

        Raises:
            InputError: ``ax`` is something else.

        Example:
            >>> pt.simulate("paper", runs=2).plot_power().get_xlabel()
            'Pairs'
        """
        return cast("Axes", display("axes:power", self, ax))

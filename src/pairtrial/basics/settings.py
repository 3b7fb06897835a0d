"""Frozen, validated groups of settings, whose faults are explained in the user's terms."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from pairtrial.basics.messages import Message, Term
from pairtrial.basics.text import suggestion
from pairtrial.errors import InputError


def _plain(value: Any) -> Any:
    """NumPy scalars count as the Python numbers they hold."""
    return value.item() if hasattr(value, "item") else value


def _as_text(value: Any) -> Any:
    """A code, a sheet or a visit may be written as a bare number in TOML."""
    return str(value) if type(value) in (int, float) else value


def _one_or_more(value: Any) -> str | tuple[str, ...]:
    listed = isinstance(value, list | tuple)
    texts = tuple(_as_text(_plain(item)) for item in (value if listed else [value]))
    if not texts or not all(isinstance(text, str) for text in texts):
        raise ValueError(f"{value!r} is neither text nor a list of texts.")
    return texts if listed else str(texts[0])


def several(value: str | Sequence[str] | None) -> tuple[str, ...]:
    """A setting that is one text or a list of them, as a tuple."""
    return (value,) if isinstance(value, str) else tuple(value or ())


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_more)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_plain)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_plain)]
Level = Annotated[Number, Field(gt=0, le=0.5)]
Name = Annotated[str, Field(min_length=1)]


class SettingsError(InputError):
    """``faults`` gives the problem with each setting, by the setting's name."""

    faults: dict[str, str]


class Section(BaseModel):
    """A group of settings. An unknown one is refused, and none can be changed."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, *unnamed: Any, **settings: Any) -> None:
        name = type(self).__name__
        if unnamed:
            raise InputError(f"{name}(...) takes settings by name, not {unnamed[0]!r}.")
        with explained(type(self), f"These settings of {name}"):
            super().__init__(**settings)

    # Without this mark, pydantic would call it for each nested section and bury its faults.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise InputError(f"{name} is frozen. Protocol.replace(...) gives a changed copy.")


def fields_of(section: type[BaseModel], prefix: str = "") -> dict[str, Any]:
    """Every setting's pydantic field, by its dotted name."""
    found: dict[str, Any] = {}
    for name, field in section.model_fields.items():
        kinds = get_args(field.annotation) if field.default is None else [field.annotation]
        if inner := [k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)]:
            found |= fields_of(inner[0], f"{prefix}{name}.")
        else:
            found[prefix + name] = field
    return found


@contextmanager
def explained(section: type[BaseModel], source: str) -> Iterator[None]:
    """Turn pydantic's error into one of ours, with a sentence for each fault."""
    try:
        yield
    except ValidationError as cause:
        problems = [_explain(problem, fields_of(section)) for problem in cause.errors()]
        error = SettingsError(f"{source} cannot be used:", problems)
        names = [str((problem["loc"] or [""])[0]) for problem in cause.errors()]
        error.faults = dict(zip(names, problems, strict=True))
        raise error from None


def _repeated(field: Any) -> type[BaseModel] | None:
    """The section of which this setting is a list, if it is one."""
    kind = next(iter(get_args(field.annotation)), None) if field else None
    kind = next(iter(get_args(kind)), kind)
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def _explain(
    problem: Mapping[str, Any], fields: Mapping[str, Any], whole: str = "The protocol"
) -> str:
    key, (head, *rest) = ".".join(map(str, problem["loc"])), problem["loc"] or [""]
    if rest and isinstance(rest[0], int) and (inner := _repeated(fields.get(head))):
        own = _explain({**problem, "loc": rest[1:]}, fields_of(inner), "It")
        return Message(f"[[{head}]] number {rest[0] + 1}: ", own)
    named = Message(Term("key", key))
    if problem["type"] == "tuple_type" and _repeated(fields.get(key)):
        return named + f" must be a list. Head each one with [[{key}]], in double brackets."
    if problem["type"] == "extra_forbidden":
        known = [*fields, *({name.rpartition(".")[0] for name in fields} - {""})]
        misplaced = [name for name in known if name.rpartition(".")[2] == problem["loc"][-1]]
        hint = f' Did you mean "{misplaced[0]}"?' if misplaced else suggestion(key, known)
        return named + f" is not a setting.{hint or ' Remove it.'}"
    if problem["type"] == "missing":
        return named + f" is required. {fields[key].description if key in fields else 'Add it.'}"
    if problem["type"] == "value_error":
        return Message(Message(Term("key", key), ": ") if key else "", str(problem["ctx"]["error"]))
    # Pydantic says "Input should be ...", and calls TOML's list a tuple.
    wanted = (
        "be a list" if problem["type"] == "tuple_type" else problem["msg"].partition(" should ")[2]
    )
    demand = f"it should {wanted}" if wanted else problem["msg"]
    return (named or whole) + f" is {problem['input']!r}, but {demand}."

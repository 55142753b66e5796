"""Binding a function to its parameters so that no call can affect the next one.

Lists, mappings and arrays are copied for each call. Any other object may be slow to copy, so it
is copied once, and then for each call only if a call turns out to change it. A random generator
inside an object, as in a frozen SciPy distribution, is tied to the stream of the call.
"""

import io
import pickle
import random
from collections.abc import Callable, Mapping
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from mcsim.config import GENERATORS, closure_of
from mcsim.engine.fixed_inputs import realise
from mcsim.engine.samples import is_immutable, is_plain_data, private_copy

# Turns the address of a call's stream into that of its parameters' generators.
_OTHER_STREAM = 0x9E3779B97F4A7C15_F39CC0605CEDC834


class Snapshot(pickle.Pickler):
    """An object's state as bytes, apart from what its copies share and from its generators.

    Attributes
    ----------
    state
        None if the object cannot be pickled.
    held
        The functions, classes, modules and generators in it.
    """

    def __init__(self, value: Any) -> None:
        buffer = io.BytesIO()
        super().__init__(buffer, pickle.HIGHEST_PROTOCOL)
        self.held: list[Any] = []
        self.state: bytes | None = None
        try:
            self.dump(value)
        except Exception:  # an object's own code decides what pickling it raises
            return
        self.state = buffer.getvalue()

    def persistent_id(self, value: Any) -> int | None:
        """Keep a part out of the bytes, and number it."""
        is_wrapper = callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
        if is_wrapper or isinstance(value, (FunctionType, type, ModuleType, np.ufunc, *GENERATORS)):
            self.held.append(value)
            return len(self.held) - 1
        return None

    @property
    def may_draw(self) -> bool:
        """Whether it holds a generator, or hides what it holds."""
        return self.state is None or any(isinstance(part, GENERATORS) for part in self.held)

    @property
    def closed_over(self) -> list[Any]:
        """The variables of the closures in it, which copies would share."""
        variables: list[Any] = []
        for part in self.held:
            if isinstance(part, FunctionType):
                variables += closure_of(part).values()
        return variables

    def copy(self, tie: Callable[[Any], Any]) -> Any:
        """A copy of the object, with what `tie` gives in the place of each generator."""
        held = [tie(part) if isinstance(part, GENERATORS) else part for part in self.held]
        return _Restorer(self.state or b"", held).load()


class _Restorer(pickle.Unpickler):
    def __init__(self, state: bytes, held: list[Any]) -> None:
        super().__init__(io.BytesIO(state))
        self._held = held

    def persistent_load(self, number: int) -> Any:
        return self._held[number]


class _TiedGenerators:
    """A generator of each kind, whose draws depend on a call's stream without using it up."""

    def __init__(self) -> None:
        self.in_use: dict[type, Any] = {}
        self._bits = np.random.PCG64(0)

    def like(self, generator: Any) -> Any:
        kind = next(kind for kind in GENERATORS if isinstance(generator, kind))
        if kind not in self.in_use:
            if kind is np.random.BitGenerator:
                self.in_use[kind] = self._bits
            elif kind is random.Random:
                self.in_use[kind] = random.Random(0)
            else:
                self.in_use[kind] = kind(self._bits)  # type: ignore[arg-type]
        return self.in_use[kind]

    def follow(self, rng: np.random.Generator) -> None:
        state: Any = rng.bit_generator.state
        position = state["state"]
        position["state"] ^= _OTHER_STREAM
        position["inc"] ^= _OTHER_STREAM
        self._bits.state = state
        if np.random.RandomState in self.in_use:  # it keeps every second normal for the next draw
            self.in_use[np.random.RandomState].set_state({**state, "has_gauss": 0, "gauss": 0.0})
        if random.Random in self.in_use:
            self.in_use[random.Random].seed(position["state"])


class BoundFunction:
    """A design or a method with its parameters.

    Attributes
    ----------
    call
        Takes the arguments that the engine fills, of which the last is the generator.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Any],
        built: dict[Any, Any],
        always_copy: bool,
    ) -> None:
        self._function = function
        self._parameters = parameters
        self._built = built
        self._always_copy = always_copy
        self._tied: _TiedGenerators | None = None
        self._copiers: dict[str, Callable[[], Any]] = {}
        # By name, how to copy each object that calls share, and its state before any call.
        self._shared: dict[str, tuple[Callable[[], Any], bytes | None]] = {}
        self._fixed: dict[str, Any] = {}
        self._bound = function
        self.call: Callable[..., Any] = self._first_call

    def changed(self) -> list[str]:
        """The shared objects that a call has changed."""
        names = []
        for name, (_, state) in self._shared.items():
            if Snapshot(self._fixed[name]).state != state:
                names.append(name)
        return names

    def _bind(self, name: str, value: Any) -> None:
        if is_immutable(value):
            self._fixed[name] = value
        elif type(value) is list and all(map(is_immutable, value)):
            self._copiers[name] = value.copy
        elif is_plain_data(value):
            self._copiers[name] = partial(private_copy, value)
        else:
            make_copy = self._copier_of(value)
            if self._always_copy:
                self._copiers[name] = make_copy
            else:
                self._fixed[name] = make_copy()
                self._shared[name] = make_copy, Snapshot(self._fixed[name]).state

    def _copier_of(self, value: Any) -> Callable[[], Any]:
        self._tied = self._tied or _TiedGenerators()
        make_copy = partial(Snapshot(value).copy, self._tied.like)
        try:
            make_copy()
        except Exception:
            return partial(private_copy, value)
        return make_copy

    def _first_call(self, *given: Any) -> Any:
        """Bind the parameters. Building one may fail or hang, which is then the call's doing."""
        for name, value in realise(dict(self._parameters), self._built).items():
            self._bind(name, value)
        self._bound = partial(self._function, **self._fixed)
        self.call = self._call_with_copies if self._copiers or self._shared else self._bound
        try:
            return self.call(*given)
        finally:
            for name in self.changed():
                self._copiers[name] = self._shared.pop(name)[0]

    def _call_with_copies(self, *given: Any) -> Any:
        if self._tied is not None and self._tied.in_use:
            self._tied.follow(given[-1])
        return self._bound(*given, **{name: copy() for name, copy in self._copiers.items()})

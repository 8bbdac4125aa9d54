"""Named tuples of arrays, passed to kernels as one pointer.

Numba passes a tuple by copying out every number that describes each of its arrays. With the dozens
of arrays in a village that slows compiling, running, and each call from Python.
"""

import hashlib
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import accumulate
from typing import Any, Generic, NamedTuple, Self, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import types
from numba.core.typing import templates
from numba.np import arrayobj

from sim.engines.kernels.indexing import TableType

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])
Thing = TypeVar("Thing")

_WORD, _LINE = ir.IntType(64), 64  # bits; bytes


class _Member(NamedTuple):
    position: int  # in the table, where an array has its address and then its shape
    kind: Any


class _HandleType(types.Type):
    def __init__(self, name: str, members: dict[str, _Member]) -> None:
        self.members = members
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:12]}")


@cache
def _type_of(owner: Any, layout: tuple[Any, ...]) -> tuple[_HandleType, int]:
    members, size = {}, 0
    kind: Any
    for name, (head, rest) in zip(owner._fields, layout, strict=True):
        if isinstance(head, np.dtype):
            kind, words = TableType(numba.from_dtype(head), rest), 1 + rest
        else:
            kind, words = _type_of(head, rest)
        members[name], size = _Member(size, kind), size + words
    return _HandleType(owner.__name__, members), size


def _layout(arrays: Any) -> tuple[Any, tuple[Any, ...]]:
    return type(arrays), tuple(
        _layout(x) if isinstance(x, tuple) else (x.dtype, x.ndim) for x in arrays
    )


def _leaves(arrays: Any) -> Iterator[np.ndarray]:
    for x in arrays:
        yield from _leaves(x) if isinstance(x, tuple) else [x]


def _rebuilt(owner: Any, layout: tuple[Any, ...], leaves: Iterator[np.ndarray]) -> Any:
    return owner(
        *(
            next(leaves) if isinstance(x[0], np.dtype) else _rebuilt(x[0], x[1], leaves)
            for x in layout
        )
    )


class _Handle:
    def __init__(self, arrays: Any) -> None:
        self._numba_type_, _ = _type_of(*_layout(arrays))
        self._kept = list(_leaves(arrays))
        if not all(x.flags.c_contiguous for x in self._kept):
            raise ValueError(f"The arrays of a {type(arrays).__name__} must be contiguous.")
        self._table = np.array([n for x in self._kept for n in (x.ctypes.data, *x.shape)], np.int64)
        self._address = self._table.ctypes.data


def _shallow_copy(thing: Thing) -> Thing:
    """Copy an object as `copy.copy` does, in a fifth of the time."""
    other = object.__new__(type(thing))
    vars(other).update(vars(thing))
    return other


def handle(arrays: Arrays) -> Arrays:
    """A handle to pass to an entry point in place of a tuple. Kernels use it just as the tuple."""
    return cast(Arrays, _Handle(arrays))


class Packed(Generic[Arrays]):
    """A handle to its own copy of some arrays. They lie in one buffer, which is quick to copy.

    Each starts on a cache line, so that no group of its values straddles two.
    """

    def __init__(self, arrays: Arrays) -> None:
        self._layout, leaves = _layout(arrays), list(_leaves(arrays))
        self._numba_type_, _ = _type_of(*self._layout)
        self._shapes = [(x.shape, x.dtype) for x in leaves]
        *self._offsets, size = accumulate(
            (-(-x.nbytes // _LINE) * _LINE for x in leaves), initial=0
        )
        self._relative = np.array(
            [n for x, at in zip(leaves, self._offsets, strict=True) for n in (at, *x.shape)]
        )
        self._is_address = np.array([n for x in leaves for n in (1, *[0] * x.ndim)])
        self._allocate(size)
        for x, at in zip(leaves, self._offsets, strict=True):
            self._buffer[at : at + x.nbytes] = np.ascontiguousarray(x).reshape(-1).view(np.uint8)

    def _allocate(self, size: int) -> None:
        room = np.empty(size + _LINE, np.uint8)
        skipped = -(start := room.ctypes.data) % _LINE
        self._buffer = room[skipped : skipped + size]
        self._table = self._relative + (start + skipped) * self._is_address
        self._address = self._table.ctypes.data
        self._views: dict[str, np.ndarray] = {}

    def copy(self) -> Self:
        """The same values in a new buffer."""
        other = _shallow_copy(self)
        vars(other).pop("arrays", None)
        other._allocate(self._buffer.size)
        other._buffer[:] = self._buffer
        return other

    def become(self, other: Self) -> bool:
        """Take another's values, if its arrays have the same shapes. Returns whether they have."""
        alike = self._shapes is other._shapes
        if alike:
            self._buffer[:] = other._buffer
        return alike

    def as_arrays(self) -> Arrays:
        """This handle, typed as the tuple that a kernel takes it for."""
        return cast(Arrays, self)

    def view(self, name: str) -> np.ndarray:
        """One of the arrays that lead the tuple, without the cost of making them all."""
        if name not in self._views:
            self._views[name] = self._leaf(self._layout[0]._fields.index(name))
        return self._views[name]

    def _leaf(self, position: int) -> np.ndarray:
        return np.ndarray(*self._shapes[position], self._buffer, self._offsets[position])

    @cached_property
    def arrays(self) -> Arrays:
        """The tuple, as views of the buffer."""
        return _rebuilt(*self._layout, map(self._leaf, range(len(self._shapes))))


@extending.register_model(_HandleType)
class _HandleModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.unbox(_HandleType)
def _unbox(kind: Any, value: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(value, "_address")
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return extending.NativeValue(pointer)


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = _HandleType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return kind.members[name].kind if name in kind.members else None


@extending.lower_getattr_generic(_HandleType)
def _member(context: Any, builder: Any, owner: Any, table: Any, name: str) -> Any:
    position, kind = owner.members[name]
    if isinstance(kind, _HandleType):
        return builder.gep(table, [_WORD(position)])
    data, *shape = (
        builder.load(builder.gep(table, [_WORD(position + i)])) for i in range(1 + kind.ndim)
    )
    for word in (data, *shape):  # no kernel changes the table, so none need read it twice
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array = context.make_array(kind)(context, builder)
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(data, array.data.type)
    arrayobj.populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()

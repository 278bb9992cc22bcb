"""The types of a kernel's arguments, read from its annotations, so that it can be compiled before it is called."""

from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from numba.core import types

from blaze_ros.model.arrays import Bytes, Flags, Floats, Ints

# Writable arrays in C order. The digit is the number of axes.
Floats1 = Annotated[Floats, types.Array(types.float64, 1, "C")]
Floats2 = Annotated[Floats, types.Array(types.float64, 2, "C")]
Floats3 = Annotated[Floats, types.Array(types.float64, 3, "C")]
Floats4 = Annotated[Floats, types.Array(types.float64, 4, "C")]
Floats5 = Annotated[Floats, types.Array(types.float64, 5, "C")]
Ints1 = Annotated[Ints, types.Array(types.int64, 1, "C")]
Ints2 = Annotated[Ints, types.Array(types.int64, 2, "C")]
Bytes1 = Annotated[Bytes, types.Array(types.uint8, 1, "C")]
Flags1 = Annotated[Flags, types.Array(types.boolean, 1, "C")]
Flags2 = Annotated[Flags, types.Array(types.boolean, 2, "C")]

# A named tuple as a plain one, written `Annotated[Fields, TheNamedTuple]`. Numba reads every field's name at each call,
# which takes longer than a small kernel does. So the kernels of the flow's every step take these, and name the fields
# again inside.
PlainTuple = tuple[Any, ...]

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}


def argument_types(annotated: Callable[..., Any]) -> tuple[Any, ...]:
    """Numba's types of a function's parameters or a named tuple's fields, read from their annotations."""
    annotations = get_type_hints(annotated, include_extras=True)
    return tuple(_numba_type(annotation) for name, annotation in annotations.items() if name != "return")


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if get_origin(annotation) is Annotated:
        _, detail = get_args(annotation)
        return detail if isinstance(detail, types.Type) else types.BaseTuple.from_types(argument_types(detail))
    if hasattr(annotation, "_fields"):
        return types.BaseTuple.from_types(argument_types(annotation), annotation)
    raise TypeError(f"a kernel cannot take {annotation}: an array needs its number of axes, as in Floats2")

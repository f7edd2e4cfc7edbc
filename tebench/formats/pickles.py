"""Pickled lists, dictionaries and NumPy arrays, read without running anything that the file names.

The few allowed names resolve to stand-ins that only collect a type, a shape and bytes. Not even
NumPy's own constructors see the file's arguments.
"""

import io
import pickle
import pickletools
import re
from pathlib import Path
from typing import Any

import numpy as np

from tebench.formats.text import FileError, read_bytes


class _Type:
    def __init__(self, code: str, *_: object) -> None:
        if not re.fullmatch(r"[iuf][1248]|U\d{1,3}", code):
            raise pickle.UnpicklingError(f"its array has the type {code!r}")
        self.dtype = np.dtype(code)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


class _Array:
    values: np.ndarray

    def __init__(self, *_: object) -> None:
        pass

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _, shape, kind, fortran_order, data = state
        self.fill(data, kind, shape, "F" if fortran_order else "C")

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(getattr(self, "values", None), dtype)

    def fill(self, data: Any, kind: _Type, shape: tuple[int, ...], order: Any) -> "_Array":
        raw = data.encode("latin-1") if isinstance(data, str) else data
        self.values = np.frombuffer(raw, kind.dtype).reshape(shape, order=order)
        return self


class _ArrayUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        stand_ins = {
            "numpy.ndarray": _Array,
            "numpy.dtype": _Type,
            "numpy.core.multiarray._reconstruct": _Array,
            "numpy.core.numeric._frombuffer": lambda *arguments: _Array().fill(*arguments),
            "numpy.core.multiarray.scalar": lambda kind, data: np.frombuffer(data, kind.dtype)[0],
            "_codecs.encode": lambda text, _: str.encode(text, "latin-1"),
        }
        full_name = f"{module.replace('numpy._core', 'numpy.core')}.{name}"
        if full_name not in stand_ins:
            raise pickle.UnpicklingError(f"it asks for {module}.{name}")
        return stand_ins[full_name]


def read_pickle(path: Path) -> Any:
    raw = read_bytes(path)
    try:
        for count, (operation, argument, _) in enumerate(pickletools.genops(raw)):
            # The unpickler sizes its memo by the largest index that it is given.
            if operation.name.endswith("PUT") and int(argument or 0) > count:
                raise pickle.UnpicklingError("it is damaged")
        return _ArrayUnpickler(io.BytesIO(raw), encoding="latin-1").load()
    except Exception as error:  # A damaged pickle can raise nearly anything.
        cause = error if isinstance(error, pickle.UnpicklingError) else "it is damaged or cut off"
        fix = "Nothing in it was run. Save the numbers with numpy.save."
        raise FileError(path, f"not a pickle of plain lists and arrays: {cause}. {fix}") from None

"""Three decorators that turn functions and named tuples into machine code, by way of numba.

- `kernel` marks a function that Python calls. It is compiled on first use, for the types of its arguments.
- `inline` marks a helper that kernels call. Its code is copied into each caller.
- `compiled` marks a named tuple whose methods kernels call. Their code is copied into each caller too.

Kernels cannot allocate memory. Their callers pass in every array, including results and scratch space.
A helper cannot return an array either, not even a view.

Kernels are serial and release the GIL. They run on our own threads, because two callers inside
numba's ``parallel=True`` abort the process under its workqueue threading layer.
"""

import functools
import hashlib
import inspect
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.extending import models, overload_method, register_jitable, register_model, typeof_impl

from .cache import use_checked_cache

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

#: numba's options for a kernel. Division by zero raises nothing, and there is no reference counting
#: ("_nrt") in the inner loops, which is possible because kernels never allocate.
_KERNEL_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
#: numba's options for a helper or a method, which is always copied into its caller.
_INLINE_OPTIONS = {**_KERNEL_OPTIONS, "forceinline": True}
#: The flags of a numpy array on which its numba type depends: C order, Fortran order, aligned, writable.
_LAYOUT_FLAGS = 0x1 | 0x2 | 0x100 | 0x400
#: The commonest classes of plain numbers. The class alone settles the numba type of such a number.
_NUMBER_CLASSES = frozenset((bool, int, float, np.float32))

#: Only one thread compiles at a time.
_compiler_lock = threading.Lock()
#: The number of parameters of each method of the `compiled` classes, by the method's name.
_parameter_counts: dict[str, int] = {}
#: The names of the fields of all `compiled` classes.
_field_names: set[str] = set()


class _MachineCode(NamedTuple):
    """A function that has been compiled for one set of argument types."""

    #: numba's object that owns the machine code, and so must be kept alive.
    dispatcher: Any
    #: Runs the machine code without looking at the types of the arguments again.
    entry_point: Callable[..., Any]


def kernel(function: Function) -> Function:
    """Compile a function on first use, once for each set of argument types.

    The kernel can be called from Python only, and with positional arguments only.
    """
    versions: dict[Any, _MachineCode] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        """Run the version of the kernel that fits the arguments, after compiling it if need be."""
        key = _type_key(arguments)
        if key not in versions:
            with _compiler_lock:
                # Another thread may have compiled this version while this thread waited for the lock.
                if key not in versions:
                    argument_types = tuple(numba.typeof(argument) for argument in arguments)
                    versions[key] = _compile(function, argument_types)
        return versions[key].entry_point(*arguments)

    return cast(Function, call)


def _type_key(value: Any) -> Any:
    """Return a dictionary key that differs between values whenever their numba types differ.

    Finding the key takes far less time than finding the numba type, and is done on every call of a kernel.
    """
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS
    if not isinstance(value, tuple):
        return type(value)
    member_classes = tuple(map(type, value))
    if _NUMBER_CLASSES.issuperset(member_classes):
        return type(value), member_classes
    return type(value), tuple(map(_type_key, value))


def _compile(function: Any, argument_types: tuple[Any, ...]) -> _MachineCode:
    """Compile a function for some numba types, or load the machine code of an earlier compilation.

    The machine code is kept on disk if any cache folder is writable.
    """
    if numba.config.DISABLE_JIT:
        raise ValueError("the kernels exist only as machine code; unset the variable NUMBA_DISABLE_JIT")
    # Each version gets a name, and so a cache file, of its own, because processes that add to one file at
    # the same time can mix up its entries.
    version: Any = FunctionType(function.__code__, function.__globals__)
    version.__qualname__ += "_" + _fingerprint(function, argument_types)
    try:
        dispatcher = numba.njit(nogil=True, cache=True, **_KERNEL_OPTIONS)(version)
        use_checked_cache(dispatcher)
        return _MachineCode(dispatcher, dispatcher.compile(argument_types))
    except (RuntimeError, OSError):  # There is no cache folder, or its disk is full.
        dispatcher = numba.njit(nogil=True, **_KERNEL_OPTIONS)(version)
        return _MachineCode(dispatcher, dispatcher.compile(argument_types))


def _fingerprint(function: Any, argument_types: tuple[Any, ...]) -> str:
    """Return a short text that changes with a kernel's argument types and with the code that it inlines.

    numba's cache watches only a kernel's own file. But a kernel also inlines code from its neighbours,
    from the engine, and from the `compiled` classes that it is given.
    """
    folders = {Path(function.__code__.co_filename).parent, Path(__file__).parent}
    folders |= _folders_of_classes(argument_types)
    digest = hashlib.sha256(repr(argument_types).encode())
    for folder in sorted(folders):
        digest.update(_hash_sources(folder))
    return digest.hexdigest()[:16]


def _folders_of_classes(numba_types: Any) -> set[Path]:
    """Return the folders that define the `compiled` classes among some numba types, however deeply nested."""
    folders = set()
    for numba_type in numba_types:
        if isinstance(numba_type, _CompiledTuple):
            folders.add(Path(inspect.getfile(numba_type.instance_class)).parent)
        if isinstance(numba_type, types.BaseTuple):
            folders |= _folders_of_classes(numba_type.types)
    return folders


@functools.cache
def _hash_sources(folder: Path) -> bytes:
    """Return a hash of all Python files in a folder."""
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(sources)).digest()


def inline(function: Function) -> Function:
    """Make a helper callable from kernels, at no cost. Python can still call the plain function."""
    return register_jitable(**_INLINE_OPTIONS)(function)


class _CompiledTuple(types.NamedTuple):
    """The numba type of a `compiled` class.

    It is a type of our own, so that our methods do not appear on anyone else's named tuples.
    """


register_model(_CompiledTuple)(models.TupleModel)


def compiled(cls: Class) -> Class:
    """Make the public methods of a named tuple callable from kernels.

    A kernel is specialised for the classes that it is given, so these tuples combine like ordinary
    objects and still fuse into one loop.

    numba learns each method name once, for all compiled classes together. So all methods of one name must
    take the same number of arguments, and no field of any compiled class may have the name of a method.
    """

    def find_numba_type(instance: Any, context: Any) -> _CompiledTuple:
        """Return the numba type of an instance of the class, which depends on the types of its fields."""
        return _CompiledTuple([typeof_impl(member, context) for member in instance], cls)

    typeof_impl.register(cls, find_numba_type)
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            _register_method(name, inspect.signature(member))
    _field_names.update(cls._fields)  # type: ignore[attr-defined]
    clashes = _field_names & _parameter_counts.keys()
    if clashes:
        raise TypeError(f"compiled methods would hide the fields {clashes}")
    return cls


def _register_method(name: str, signature: inspect.Signature) -> None:
    """Teach numba that ``instance.name(...)`` calls the method of that name in the instance's class."""
    parameter_count = len(signature.parameters)
    if name in _parameter_counts:
        if _parameter_counts[name] != parameter_count:
            raise TypeError(
                f"every compiled method named {name} must take {_parameter_counts[name]} arguments"
            )
        return

    def find_method(self: Any, *arguments: Any) -> Any:
        """Return the Python function to compile. numba passes the types of the instance and the arguments."""
        return getattr(self.instance_class, name, None)

    find_method.__signature__ = signature  # type: ignore[attr-defined]
    overload_method(_CompiledTuple, name, jit_options=_INLINE_OPTIONS, strict=False)(find_method)
    _parameter_counts[name] = parameter_count

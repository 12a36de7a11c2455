"""Inner kernels under the patches: lowered but not assembled, and cached as LLVM bitcode.

Whichever process lowered one, its callers get the same code under the same name, so no bit of a result depends on that.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import typing
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.core import caching, codegen, compiler, funcdesc, registry, typed_passes, untyped_passes
from numba.core.typing import make_concrete_template

Call = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments

_RETURNS = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64, np.uint64: types.uint64}
_operations: dict[Any, Any] = {}
_listed: list[dict[Call, None]] = []  # while `calls_of` is at work, what it has found


def is_ours(function: Any) -> bool:
    """Whether the stamp covers a function, and its name tells it from all others."""
    return bool(function.__module__.startswith("totalrisk_kernels.") and "<" not in function.__qualname__)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _handle() -> Any:
    """Numba files each overload under a built-in function of its own, which is never called."""
    return object().__dir__


@contextlib.contextmanager
def remembering_operations() -> Iterator[None]:
    """Numba would search all its templates, those of arrays first, for the type of every sum of two numbers."""
    context = registry.cpu_target.typing_context
    resolve, nested = context.resolve_function_type, "resolve_function_type" in vars(context)

    def remembered(function: Any, args: Any, keywords: Any) -> Any:
        operator = getattr(getattr(function, "typing_key", function), "__module__", "") == "_operator"
        if keywords or not operator or not all(isinstance(each, types.Number | types.Boolean) for each in args):
            return resolve(function, args, keywords)
        if (key := (function, *args)) not in _operations:
            _operations[key] = resolve(function, args, keywords)
        return _operations[key]

    if not nested:
        context.resolve_function_type = remembered
    try:
        yield
    finally:
        if not nested:
            del context.resolve_function_type


class _Unbuilt(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of an inner kernel, kept as it was lowered, to be optimised as part of the kernel that Python calls.

    Numba would optimise and assemble it here, and again at every level of the calls above it.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self.adopt(self._final_module.as_bitcode())

    def adopt(self, bitcode: bytes) -> None:
        self.bitcode, self._final_module, self._finalized = bitcode, binding.parse_bitcode(bitcode), True


class Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx = self.state.targetctx.subtarget()
        self.state.library = _Unbuilt(context.codegen(), function.__qualname__)
        context.get_executable = lambda *_: _handle()

        def mangler(name: str, kinds: Any, *, abi_tags: Any = (), uid: Any = None) -> Any:
            """Numba's names hold counters, which differ between processes."""
            if name.endswith(f"{function.__module__}.{function.__qualname__}") and is_ours(function):
                kinds, abi_tags, uid = (), [_digest(kinds, abi_tags)], None
            return funcdesc.default_mangler(name, kinds, abi_tags=abi_tags, uid=uid)

        context.mangler = mangler
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        """Without the passes for array expressions, which would allocate, and for closures if there are none."""
        (pipeline,) = super().define_pipelines()
        nested = any(isinstance(constant, CodeType) for constant in self.state.func_id.code.co_consts)
        needless = [typed_passes.NopythonRewrites, *[untyped_passes.InlineClosureLikes] * (not nested)]
        pipeline.passes = [each for each in pipeline.passes if each[0] not in needless]
        pipeline.finalize()
        return [pipeline]


class Cache(caching.NullCache):  # type: ignore[misc]
    """A file for each signature, which is replaced whole, so that any number of processes may write at once."""

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        self._function, self._stamp = function, (stamp, numba.__version__)

    @functools.cached_property
    def _folder(self) -> Path:
        return Path(caching.CompileResultCacheImpl(self._function).locator.get_cache_path())

    def _file(self, signature: Any, context: Any) -> Path:
        key = _digest(self._function.__module__, tuple(signature), context.codegen().magic_tuple())
        return self._folder / f"{self._function.__name__}.{key}.nbb"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception), self._file(signature, context).open("rb") as file:
            if pickle.load(file) == self._stamp:
                found, description, bitcode = pickle.load(file)
                if found.args == tuple(signature):
                    library = _Unbuilt(context.codegen(), description.qualname)
                    library.adopt(bitcode)
                    parts = {"signature": found, "fndesc": description, "library": library, "entry_point": _handle()}
                    return compiler.compile_result(target_context=context, objectmode=False, lifted=(), **parts)
        return None  # A missing or damaged file only costs a compile.

    def save_overload(self, signature: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:
            return
        data.fndesc.typemap = data.fndesc.calltypes = None
        content = pickle.dumps(self._stamp) + pickle.dumps((data.signature, data.fndesc, data.library.bitcode))
        with contextlib.suppress(RuntimeError, OSError):
            file = self._file(signature, data.target_context)
            draft = file.with_suffix(f".{os.urandom(8).hex()}")
            try:
                draft.write_bytes(content)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)


def _annotated(annotation: Any) -> Any:
    """Numba's type for an annotation, or None if that does not settle it."""
    if typing.get_origin(annotation) is not tuple:
        return _RETURNS.get(annotation)
    parts = [_annotated(part) for part in typing.get_args(annotation)]
    return None if None in parts else types.Tuple(parts)


class Dispatcher(registry.CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError(
            f"{self.py_func.__name__} is compiled only into other kernels. "
            "To call it from Python, set TOTALRISK_PLAIN_NUMBA=1 before totalrisk is imported."
        )

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        if not _listed:
            return super().get_call_template(args, keywords)
        parameters, args = self._compiler.fold_argument_types(args, keywords)
        returns = _annotated(self.py_func.__annotations__.get("return", Any))
        if returns is None or args in self.overloads:
            found = _listed.pop()
            try:
                return super().get_call_template(args, {})
            finally:
                _listed.append(found)
        _listed[0][self, args] = None
        name = self.py_func.__name__
        return make_concrete_template(name, name, [returns(*args)]), parameters, args, {}


class _Typed(Exception):
    """Ends a compile once the types are known."""


class _Typer(compiler.Compiler):  # type: ignore[misc]
    def _compile_core(self) -> None:
        (pipeline,) = self.define_pipelines()
        last = [each[0] for each in pipeline.passes].index(typed_passes.NopythonTypeInference)
        del pipeline.passes[last + 1 :]
        pipeline.finalize()
        pipeline.run(self.state)
        raise _Typed


def calls_of(kernel: Any, signature: Any) -> list[Call]:
    """The calls of inner kernels that compiling a kernel would meet, in order, found without compiling them.

    What each returns is taken from its annotation. If that is wrong the list may be too, which only wastes time.
    """
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    found: dict[Call, None] = {}
    _listed.append(found)
    try:
        with contextlib.suppress(_Typed, numba.TypingError):
            numba.njit(pipeline_class=_Typer, **options)(kernel.py_func).compile(signature)
    finally:
        _listed.clear()
    return list(found)

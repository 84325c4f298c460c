"""Compiles kernels with numba, with lanes as LLVM vectors, and keeps the result on disk.

The only fast-math flag is `contract`, which fuses a multiply with an add and so removes a rounding.
Numba's runtime is off, so a kernel that allocates does not compile.
"""

from __future__ import annotations

import contextlib
import gc
import hashlib
import inspect
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, cpu, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from capability_monitor.kernels import lanes, llvm_lanes, llvm_records  # noqa: F401 - importing it registers records
from capability_monitor.kernels.backends import BUILD_LISTENERS

_FAST_MATH = {"contract"}
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}
_LOCK = threading.Lock()
_PACKAGE = Path(__file__).parents[1]


class _InnerLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel that only other kernels call. It is optimised once, with the kernel that Python calls.

    Numba would optimise each inner kernel and make machine code of it, at every level of calls.
    """

    def _optimize_functions(self, _: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _OuterLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel that Python calls, with all that it calls. It gets one round of optimisation.

    Its loops run over a few joints, or over lanes, so vectorising or unrolling them costs time twice.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _OuterCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        if numba.version_info.short >= (0, 62):  # older ones have another pass manager, and keep their own rounds
            self.state.library = _OuterLibrary(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _define_kernel(function: Any, source: Any) -> None:
    """Let compiled code call a function, by compiling its source once for each list of argument types."""
    parameters = inspect.signature(source)

    @cache
    def build(kinds: tuple[Any, ...]) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
        flags.nrt, flags.error_model, flags.fastmath = False, "numpy", cpu.FastMathOptions(_FAST_MATH)
        library = _InnerLibrary(context.codegen(), source.__qualname__)
        return compiler.compile_extra(cpu_target.typing_context, context, source, kinds, None, flags, {}, library)

    @templates.infer_global(function)
    class Call(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, args: Any, keywords: Any) -> Any:
            kinds = tuple(map(types.unliteral, parameters.bind(*args, **keywords).args))
            return build(kinds).signature.replace(pysig=parameters)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        built = build(signature.args)
        context.add_linking_libs([built.library])
        return context.call_internal(builder, built.fndesc, signature, args)


@cache
def _define_once(define: Any, *arguments: Any) -> None:
    define(*arguments)


@cache
def _cache_folder() -> str | None:
    """Return a folder for the kernels' machine code, if any can be written.

    Numba notices a change only in the file of the function that is called. The folder's name comes from every
    file that a kernel can draw on, so that an upgrade can never run stale code.
    """
    files = [file for folder in lanes.KERNEL_FOLDERS for file in sorted(_PACKAGE.glob(f"{folder}/*.py"))]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), home, f"{tempfile.gettempdir()}/cache-{os.getuid()}"):
        if root and _is_own_folder(Path(root)) and _is_own_folder(folder := Path(root, f"capability_monitor-{digest}")):
            return str(folder)
    return None


def _is_own_folder(folder: Path) -> bool:
    """Cached code is run, so it must not come from a folder of another user's."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder.stat().st_uid in (os.getuid(), 0) and os.access(folder, os.W_OK)
    except OSError:
        return False


def machine_code(function: Any, arguments: tuple[Any, ...]) -> Any:
    """Return a kernel for arguments of these types, which it does not check. It is built, or read from the cache."""
    dispatcher = _dispatcher(function)
    with event.install_listener("numba:compile", _Announcer()), _rare_collections():
        return dispatcher.compile(tuple(map(numba.typeof, arguments)))


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """The compiler makes millions of objects, and looking through them for cycles would take a seventh of its time."""
    with global_compiler_lock:
        usual = gc.get_threshold()
        gc.set_threshold(200_000, 100, 100)
        try:
            yield
        finally:
            gc.set_threshold(*usual)


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        for listener in BUILD_LISTENERS:
            listener()

    def on_end(self, _: Any) -> None:
        pass


@cache
def _dispatcher(function: Any) -> Any:
    with _LOCK:
        _define_once(llvm_lanes.define_lanes)
        for each in lanes.KERNELS:
            _define_once(_define_kernel, *each)
        folder, theirs = _cache_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder
        try:
            return numba.njit(cache=folder is not None, pipeline_class=_OuterCompiler, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = theirs


def cache_receipt() -> Path | None:
    """Return the file whose presence says that the cache is likely to serve this installation, if there is a cache."""
    with _LOCK:
        folder = _cache_folder()
    key = f"{sys.version} {numba.__version__} {binding.get_host_cpu_name()} {__file__} {Path(__file__).stat().st_mtime}"
    return Path(folder, f"built-{hashlib.sha256(key.encode()).hexdigest()[:16]}") if folder else None

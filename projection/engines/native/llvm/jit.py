"""Turns LLVM's intermediate language into functions that can be called, through llvmlite."""

import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from projection.engines.native.llvm.targets import Target
from projection.version import __version__

# LLVM's state is shared by all threads. ctypes lets go of the GIL while a function runs.
_LOCK = threading.RLock()
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)

Function = Callable[[int], int]


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        # Windows grows a stack a page at a time, so a function with a large frame calls this first.
        probe = getattr(ctypes.WinDLL("ntdll"), "__chkstk", None)
        if probe is not None:
            llvm.add_symbol("__chkstk", ctypes.cast(probe, ctypes.c_void_p).value)
    return llvm


def versions() -> str:
    """All that decides the object code, besides the text and the target."""
    import llvmlite

    return f"{__version__} {llvmlite.__version__} {_llvm().llvm_version_info} {sys.platform}"


def _machine(target: Target, effort: int = 2) -> Any:
    family = _llvm().Target.from_triple(target.triple)
    return family.create_target_machine(
        cpu=target.cpu, features=target.features, opt=effort, jit=True
    )


def translate(
    text: str, target: Target, *, unoptimised: bool = False, assembly: bool = False
) -> Any:
    """Object code, or assembly to read. `unoptimised` takes under half the time, for slower code.

    The text is already vector code, and is only tidied.
    """
    with _LOCK:
        llvm, machine = _llvm(), _machine(target, 0 if unoptimised else 2)
        with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            module.verify()
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options())
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_dead_code_elimination_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, builder)
            return machine.emit_assembly(module) if assembly else machine.emit_object(module)


class Loaded:
    """Object code in memory. Its functions are good for as long as this is kept."""

    def __init__(self, code: bytes, target: Target) -> None:
        with _LOCK:
            llvm = _llvm()
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(target))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def function(self, name: str) -> Function:
        with _LOCK:
            address = self._engine.get_function_address(name)
        if not address:
            raise LookupError(f"The kernel has no function {name}.")
        return _SIGNATURE(address)


@cache
def unavailable() -> str | None:
    """Why the native engine cannot run here, or None if it can."""
    try:
        with _LOCK:
            _llvm().check_jit_execution()
    except (ImportError, OSError, RuntimeError) as error:
        return " ".join(str(error).split())
    return None

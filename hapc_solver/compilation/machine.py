"""This CPU, as LLVM sees it."""

import contextlib
import functools
from typing import Any

from llvmlite import binding as llvm


@functools.cache
def host() -> tuple[str, str, str]:
    """The system's triple, the CPU's name and its features."""
    with contextlib.suppress(RuntimeError):  # newer versions refuse what older ones require
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    triple, cpu, features = host()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        cpu=cpu, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )

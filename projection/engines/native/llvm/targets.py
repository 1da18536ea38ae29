"""The processor that a kernel is compiled for."""

from functools import cache
from typing import NamedTuple


class Target(NamedTuple):
    """`features` is in LLVM's form, such as "+avx2,+fma"."""

    triple: str
    cpu: str
    features: str

    def has(self, feature: str) -> bool:
        return f"+{feature}" in self.features.split(",")

    @property
    def is_arm(self) -> bool:
        return self.triple.startswith(("aarch64", "arm64"))

    @property
    def width(self) -> int:
        """Floats in one vector register."""
        return 8 if self.has("avx512f") else 4 if self.has("avx") else 2

    @property
    def fuses(self) -> bool:
        """Whether a multiplication and an addition can be done with one rounding."""
        return self.is_arm or self.has("fma")

    @property
    def floors(self) -> bool:
        """Whether `floor` is an instruction. Elsewhere LLVM would call the C library for it."""
        return self.is_arm or self.has("sse4.1")


@cache
def host() -> Target:
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return Target(llvm.get_process_triple(), "generic", "")
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)

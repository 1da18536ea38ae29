"""Writes LLVM's intermediate language as text, with Python's operators for its arithmetic."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from projection.engines.native.llvm.targets import Target

FLOAT, INT, BOOL, POINTER = "double", "i64", "i1", "ptr"
_SUFFIXES = {FLOAT: "f64", INT: "i64", POINTER: "p0"}
_ON_INTEGERS = {"fadd": "add", "fsub": "sub", "fmul": "mul", "fdiv": "sdiv"}
_SIGNED = {"olt": "slt", "ole": "sle", "ogt": "sgt", "oge": "sge", "oeq": "eq", "une": "ne"}
_RARELY = ', !prof !{!"branch_weights", i32 1, i32 1000}'

Operand: TypeAlias = "Value | float"


class Value:
    """A scalar, or vectors of `kind`.

    Several vectors side by side (`parts`) keep the processor busy while each waits for its last
    result. A scalar or a single vector that meets them is repeated.
    """

    __slots__ = ("code", "is_vector", "kind", "parts")

    def __init__(self, code: "Code", kind: str, is_vector: bool, parts: Sequence[str]) -> None:
        self.code = code
        self.kind = kind
        self.is_vector = is_vector
        self.parts = parts

    @property
    def type(self) -> str:
        return self.code.type(self.kind, self.is_vector)

    def __str__(self) -> str:
        return f"{self.type} {self.parts[0]}"

    def split(self) -> list["Value"]:
        return [Value(self.code, self.kind, self.is_vector, (part,)) for part in self.parts]

    def __add__(self, other: Operand) -> "Value":
        return self.code.binary("fadd", self, other)

    def __sub__(self, other: Operand) -> "Value":
        return self.code.binary("fsub", self, other)

    def __rsub__(self, other: Operand) -> "Value":
        return self.code.binary("fsub", other, self)

    def __mul__(self, other: Operand) -> "Value":
        return self.code.binary("fmul", self, other)

    def __truediv__(self, other: Operand) -> "Value":
        return self.code.binary("fdiv", self, other)

    def __rtruediv__(self, other: Operand) -> "Value":
        return self.code.binary("fdiv", other, self)

    def __mod__(self, other: Operand) -> "Value":
        """For integers that are not negative."""
        return self.code.binary("urem", self, other)

    def __and__(self, other: Operand) -> "Value":
        return self.code.binary("and", self, other)

    def __or__(self, other: Operand) -> "Value":
        return self.code.binary("or", self, other)

    def __xor__(self, other: Operand) -> "Value":
        return self.code.binary("xor", self, other)

    def __lshift__(self, other: Operand) -> "Value":
        return self.code.binary("shl", self, other)

    def __rshift__(self, other: Operand) -> "Value":
        return self.code.binary("lshr", self, other)

    def __invert__(self) -> "Value":
        return self ^ True

    def __neg__(self) -> "Value":
        return self.code.each(self.kind, "fneg {t} {0}", self) if self.kind == FLOAT else 0 - self

    def __abs__(self) -> "Value":
        return self.code.intrinsic("fabs", self)

    def __lt__(self, other: Operand) -> "Value":
        return self.code.compare("olt", self, other)

    def __le__(self, other: Operand) -> "Value":
        return self.code.compare("ole", self, other)

    def __gt__(self, other: Operand) -> "Value":
        return self.code.compare("ogt", self, other)

    def __ge__(self, other: Operand) -> "Value":
        return self.code.compare("oge", self, other)

    def equals(self, other: Operand) -> "Value":
        return self.code.compare("oeq", self, other)

    def differs(self, other: Operand) -> "Value":
        return self.code.compare("une", self, other)

    def finite(self) -> "Value":
        return abs(self) < float("inf")

    def convert(self, how: str, kind: str) -> "Value":
        to = self.code.type(kind, self.is_vector)
        return self.code.each(kind, f"{how} {{t}} {{0}} to {to}", self)

    def as_bits(self) -> "Value":
        return self.convert("bitcast", INT)

    def as_float(self) -> "Value":
        return self.convert("bitcast", FLOAT)

    def at(self, words: Operand, kind: str = FLOAT) -> "Value":
        """This address, moved by so many items."""
        index = self.code.number(words, INT)
        text = f"getelementptr {kind}, {self}, {{t}} {{0}}"
        return self.code.each(POINTER, text, index)


class Variable:
    """A value that can be set again, as in a loop."""

    def __init__(self, first: Value, parts: int = 1) -> None:
        self._like = first
        count = max(parts, len(first.parts))
        self._addresses = [first.code.reserve(first.type) for _ in range(count)]
        self.set(first)

    def get(self) -> Value:
        like = self._like
        parts = [like.code.assign(f"load {like.type}, ptr {slot}") for slot in self._addresses]
        return Value(like.code, like.kind, like.is_vector, parts)

    def set(self, given: Operand) -> None:
        value = self._like.code.alike(self._like, given)[1]
        for i, slot in enumerate(self._addresses):
            value.code.do(f"store {value.type} {value.parts[i % len(value.parts)]}, ptr {slot}")


class Module:
    """Functions that are compiled together."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.functions: dict[str, str] = {}

    def text(self) -> str:
        # Without "no-builtins", LLVM may turn a loop into a call of the C library.
        bits = self.target.width * 64
        attributes = (
            f'"no-builtins" "min-legal-vector-width"="{bits}" "prefer-vector-width"="{bits}"'
        )
        ending = f"attributes #0 = {{ nounwind noinline alignstack={bits // 8} {attributes} }}"
        return "\n".join([*self.functions.values(), ending])


class Code:
    """The body of one function. Its parameters are given as a kind and whether it is a vector."""

    def __init__(self, module: Module, parameters: Sequence[tuple[str, bool]]) -> None:
        self.module = module
        self.target = module.target
        self.width = module.target.width
        self.parameters = [Value(self, *p, (f"%p{i}",)) for i, p in enumerate(parameters)]
        self._reserved: list[str] = []
        self._lines: list[str] = []
        self._count = 0

    def finish(self, name: str, result: Value | None = None, *, public: bool = False) -> None:
        """Only public functions follow the platform's calling convention; they take no vectors."""
        self.do(f"ret {result or 'void'}")
        linkage = "" if public else "internal fastcc "
        parameters = ", ".join(map(str, self.parameters))
        head = f"define {linkage}{result.type if result else 'void'} @{name}({parameters}) #0 {{"
        self.module.functions[name] = "\n".join([head, *self._reserved, *self._lines, "}"])

    def type(self, kind: str, is_vector: bool) -> str:
        return f"<{self.width} x {kind}>" if is_vector else kind

    def name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def assign(self, instruction: str) -> str:
        name = "%" + self.name()
        self._lines.append(f"{name} = {instruction}")
        return name

    def reserve(self, type_: str) -> str:
        name = "%" + self.name()
        self._reserved.append(f"{name} = alloca {type_}")
        return name

    def number(self, number: Operand, kind: str = FLOAT) -> Value:
        if isinstance(number, Value):
            return number
        if kind == FLOAT:
            text = "0x" + struct.pack(">d", number).hex()
        else:
            text = str(bool(number)).lower() if kind == BOOL else str(int(number))
        return Value(self, kind, False, (text,))

    def vector(self, given: Operand, kind: str = FLOAT) -> Value:
        """A scalar in every lane."""
        value = self.number(given, kind)
        if value.is_vector:
            return value
        if not value.parts[0].startswith("%"):
            return Value(self, value.kind, True, (f"splat ({value})",))
        wide = self.type(value.kind, True)
        first = self.assign(f"insertelement {wide} poison, {value}, i32 0")
        spread = (
            f"shufflevector {wide} {first}, {wide} poison, <{self.width} x i32> zeroinitializer"
        )
        return Value(self, value.kind, True, (self.assign(spread),))

    def lane_numbers(self, parts: int) -> Value:
        """0 in the first lane, 1 in the next, and so on through all the parts."""
        vectors = [range(part * self.width, (part + 1) * self.width) for part in range(parts)]
        texts = [", ".join(str(self.number(lane)) for lane in lanes) for lanes in vectors]
        return Value(self, FLOAT, True, [f"<{text}>" for text in texts])

    def join(self, parts: Sequence[Value]) -> Value:
        return Value(self, parts[0].kind, True, [part.parts[0] for part in parts])

    def alike(self, *operands: Operand) -> list[Value]:
        kind = next((each.kind for each in operands if isinstance(each, Value)), FLOAT)
        values = [self.number(each, kind) for each in operands]
        if any(value.is_vector for value in values):
            return [self.vector(value) for value in values]
        return values

    def each(self, kind: str, template: str, *args: Value) -> Value:
        """An instruction for every part. In the template, `t` is the type of the last argument."""
        type_ = args[-1].type
        parts = [
            self.assign(template.format(*[a.parts[i % len(a.parts)] for a in args], t=type_))
            for i in range(max(len(arg.parts) for arg in args))
        ]
        return Value(self, kind, args[-1].is_vector, parts)

    def binary(self, how: str, left: Operand, right: Operand) -> Value:
        a, b = self.alike(left, right)
        how = how if a.kind == FLOAT else _ON_INTEGERS.get(how, how)
        return self.each(a.kind, how + " {t} {0}, {1}", a, b)

    def compare(self, how: str, left: Operand, right: Operand) -> Value:
        a, b = self.alike(left, right)
        how = f"fcmp {how}" if a.kind == FLOAT else f"icmp {_SIGNED[how]}"
        return self.each(BOOL, how + " {t} {0}, {1}", a, b)

    def select(self, condition: Value, then: Operand, otherwise: Operand) -> Value:
        a, b = self.alike(then, otherwise)
        if condition.is_vector:
            a, b = self.vector(a), self.vector(b)
        text = f"select {condition.type} {{0}}, {{t}} {{1}}, {{t}} {{2}}"
        return self.each(a.kind, text, condition, a, b)

    def least(self, left: Operand, right: Operand) -> Value:
        """The right operand, if either is NaN."""
        a, b = self.alike(left, right)
        return self.select(a < b, a, b)

    def greatest(self, left: Operand, right: Operand) -> Value:
        a, b = self.alike(left, right)
        return self.select(a > b, a, b)

    def intrinsic(self, name: str, *operands: Operand) -> Value:
        args = self.alike(*operands)
        full = f"llvm.{name}.{self._suffix(args[0])}"
        self._declare(full, args[0].type, [arg.type for arg in args])
        given = ", ".join(f"{{t}} {{{i}}}" for i in range(len(args)))
        return self.each(args[0].kind, f"call {{t}} @{full}({given})", *args)

    def _suffix(self, value: Value) -> str:
        return (f"v{self.width}" if value.is_vector else "") + _SUFFIXES[value.kind]

    def _declare(self, name: str, result: str, parameters: Sequence[str]) -> None:
        self.module.functions.setdefault(name, f"declare {result} @{name}({', '.join(parameters)})")

    def call(self, name: str, *args: Value) -> Value:
        """Call one of the module's functions that gives a vector of floats, for every part."""
        given = ", ".join(f"{arg.type} {{{i}}}" for i, arg in enumerate(args))
        found = self.each(FLOAT, f"call fastcc {self.type(FLOAT, True)} @{name}({given})", *args)
        return Value(self, FLOAT, True, found.parts)

    def perform(self, name: str, *args: Value) -> None:
        self.do(f"call fastcc void @{name}({', '.join(map(str, args))})")

    def load(self, address: Value, kind: str = FLOAT) -> Value:
        return Value(self, kind, False, (self.assign(f"load {kind}, {address}"),))

    def load_vectors(self, address: Value, parts: int = 1, kind: str = FLOAT) -> Value:
        wide = self.type(kind, True)
        addresses = [address.at(i * self.width) if i else address for i in range(parts)]
        return Value(
            self, kind, True, [self.assign(f"load {wide}, {p}, align 8") for p in addresses]
        )

    def store(self, address: Value, value: Value, parts: int = 1) -> None:
        pieces = value.split()
        for i in range(max(parts, len(pieces))):
            slot = address.at(i * self.width) if i else address
            alignment = ", align 8" if value.is_vector else ""
            self.do(f"store {pieces[i % len(pieces)]}, {slot}{alignment}")

    def gather(self, address: Value, index: Value) -> Value:
        addresses, wide = address.at(index), self.type(FLOAT, True)
        name = f"llvm.masked.gather.v{self.width}f64.v{self.width}p0"
        every = self.vector(True, BOOL)
        self._declare(name, wide, [addresses.type, every.type, wide])
        return self.each(
            FLOAT, f"call {wide} @{name}({{t}} align 8 {{0}}, {every}, {wide} poison)", addresses
        )

    def any(self, mask: Value) -> Value:
        """Whether a condition holds in any lane of any part."""
        first, *others = self.vector(mask).split()
        for other in others:
            first = first | other
        bits = self.assign(f"bitcast {first} to i{self.width}")
        return Value(self, BOOL, False, (self.assign(f"icmp ne i{self.width} {bits}, 0"),))

    def across(self, how: str, value: Value) -> Value:
        """The `least` or `greatest` of all lanes, none of which is NaN, as a whole number."""
        combine = getattr(self, how)
        found, *others = self.vector(value).split()
        for other in others:
            found = combine(found, other)
        half = self.width // 2
        while half:
            lanes = ", ".join(f"i32 {lane ^ half}" for lane in range(self.width))
            text = f"shufflevector {{t}} {{0}}, {{t}} poison, <{self.width} x i32> <{lanes}>"
            found = combine(found, self.each(FLOAT, text, found))
            half //= 2
        lane = Value(self, FLOAT, False, (self.assign(f"extractelement {found}, i32 0"),))
        return lane.convert("fptosi", INT)

    def _label(self, name: str) -> None:
        self.do(f"{name}:")

    @contextmanager
    def when(self, condition: Value, *, rarely: bool = False) -> Iterator[None]:
        inside, after = self.name(), self.name()
        self.do(f"br {condition}, label %{inside}, label %{after}{_RARELY * rarely}")
        self._label(inside)
        yield
        self.do(f"br label %{after}")
        self._label(after)

    @contextmanager
    def forever(self) -> Iterator[str]:
        """A loop, which gives the label to `leave` it by."""
        top, after = self.name(), self.name()
        self.do(f"br label %{top}")
        self._label(top)
        yield after
        self.do(f"br label %{top}")
        self._label(after)

    def leave(self, loop: str, condition: Value, *, rarely: bool = False) -> None:
        onward = self.name()
        self.do(f"br {condition}, label %{loop}, label %{onward}{_RARELY * rarely}")
        self._label(onward)

    def give_up(self, condition: Value, result: Value) -> None:
        with self.when(condition, rarely=True):
            self.do(f"ret {result}")
            self._label(self.name())

    @contextmanager
    def count(
        self, start: Operand, stop: Operand, step: int = 1, *, rarely: bool = False
    ) -> Iterator[Value]:
        """A loop like Python's `range`."""
        first = self.number(start, INT)
        counter = Variable(first)
        with (
            self.when(first < stop if step > 0 else first > stop, rarely=rarely),
            self.forever() as loop,
        ):
            now = counter.get()
            yield now
            following = now + step
            counter.set(following)
            self.leave(loop, following >= stop if step > 0 else following <= stop)

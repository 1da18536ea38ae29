"""Vector `floor`, `exp`, `log` and `pow`, with no call of the C library.

Each is within one unit in the last place, and gives an exact result, such as 2 ** 3, exactly.
A pair is a number held as the sum of a float and a much smaller one.
"""

import math
from collections.abc import Callable, Sequence

from projection.engines.native.llvm.builder import FLOAT, Code, Operand, Value, Variable

Pair = tuple[Value, Value]

WHOLE_FROM = 2.0**52  # adding this to a smaller number leaves it, rounded, in the low bits
_FRACTION_BITS = 2**52 - 1
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # times an exponent, it is exact
_LN2_LOW = -4.2009150726810846e-11
_TWO_THIRDS_LOW = 2.0**-53 / 3
_EXP_SERIES = [1 / math.factorial(n) for n in range(2, 15)]
_ATANH_SERIES = [2 / n for n in range(5, 27, 2)]


def floor(x: Value) -> Value:
    c = x.code
    if c.target.floors:
        return c.intrinsic("floor", x)
    size = abs(x)
    nearest = c.intrinsic("copysign", (size + WHOLE_FROM) - WHOLE_FROM, x)
    return c.select(size < WHOLE_FROM, c.select(nearest > x, nearest - 1, nearest), x)


def as_index(x: Value) -> Value:
    """A whole number from 0 to 2 ** 52 as an integer, which few processors convert directly."""
    return (x + WHOLE_FROM).as_bits() & _FRACTION_BITS


def multiply_add(a: Value, b: Operand, plus: Operand) -> Value:
    return a.code.intrinsic("fma", a, b, plus) if a.code.target.fuses else a * b + plus


def exp(x: Value) -> Value:
    return _call("exp", lambda x: _exp(x, x.code.vector(0.0)), x)


def log(x: Value) -> Value:
    return _call("log", _whole_log, x)


def power(x: Value, y: Value) -> Value:
    c = x.code
    found = Variable(c.vector(1.0), max(len(x.parts), len(y.parts)))
    with c.when(c.any(c.vector(y).differs(0))):
        found.set(_call("pow", _power, x, y))
    return found.get()


def quick_exp(x: Value) -> Value:
    """For a size below 700. Written in place, so that the parts overlap; within a few units."""
    twos = _nearest(x * (1 / math.log(2)))
    rest = multiply_add(twos, -_LN2_LOW, multiply_add(twos, -_LN2_HIGH, x))
    return (multiply_add(rest * rest, _polynomial(rest, _EXP_SERIES), rest) + 1) * _two_to(twos)


def quick_log(x: Value) -> Value:
    """Likewise, for a finite number from 2 ** -1022."""
    twos, above = _split(x, WHOLE_FROM + 1023)
    s = above / (above + 2)
    return multiply_add(twos, math.log(2), s * _polynomial(s * s, [2, 2 / 3, *_ATANH_SERIES[:8]]))


def _call(name: str, body: Callable[..., Value], *args: Value) -> Value:
    caller, name = args[0].code, f"vector_{name}"
    if name not in caller.module.functions:
        c = Code(caller.module, [(FLOAT, True)] * len(args))
        c.finish(name, body(*c.parameters))
    return caller.call(name, *map(caller.vector, args))


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """By Estrin's scheme, whose steps do not wait for one another as Horner's do."""
    terms = [x.code.vector(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        odd = terms[-1:] if len(terms) % 2 else []
        terms = [multiply_add(x, b, a) for a, b in zip(terms[::2], terms[1::2], strict=False)] + odd
        x = x * x
    return terms[0]


def _sum(large: Value, small: Value) -> Pair:
    total = large + small
    return total, small - (total - large)


def _product(a: Value, b: Value) -> Pair:
    product = a * b
    if a.code.target.fuses:
        return product, multiply_add(a, b, -product)
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def _halves(x: Value) -> Pair:
    scaled = x * (2.0**27 + 1)
    high = scaled - (scaled - x)
    return high, x - high


def _two_to(whole: Value) -> Value:
    return ((whole + (WHOLE_FROM + 1023)).as_bits() << 52).as_float()


def _nearest(x: Value) -> Value:
    return (x + 1.5 * WHOLE_FROM) - 1.5 * WHOLE_FROM


def _exp(x: Value, low: Value) -> Value:
    c = x.code
    low = c.select(abs(x) < 800, low, 0.0)
    x = c.least(800.0, c.greatest(-800.0, x))
    twos = _nearest(x * (1 / math.log(2)))
    rest, rest_low = _sum(multiply_add(twos, -_LN2_HIGH, x), multiply_add(twos, -_LN2_LOW, low))
    high, lost = _sum(c.vector(1.0), rest)
    curve = multiply_add(
        rest * rest, _polynomial(rest, _EXP_SERIES), multiply_add(rest_low, high, lost)
    )
    half = _nearest(twos * 0.5)  # two factors reach both overflow and the smallest floats
    return (high + curve) * _two_to(half) * _two_to(twos - half)


def _split(x: Value, bias: Operand) -> tuple[Value, Value]:
    """With x = m * 2 ** twos and m as near 1 as can be: twos, and m - 1."""
    c = x.code
    root_half, one = (c.vector(number).as_bits() for number in (math.sqrt(0.5), 1.0))
    moved = x.as_bits() + (one - root_half)
    biased = ((moved >> 52) | c.vector(WHOLE_FROM).as_bits()).as_float()
    return biased - bias, ((moved & _FRACTION_BITS) + root_half).as_float() - 1


def _log(x: Value) -> Pair:
    """For positive, finite x: with x = m * 2 ** twos, log m is 2 atanh((m - 1) / (m + 1))."""
    c = x.code
    tiny = x < 2.0**-1022
    bias = c.select(tiny, WHOLE_FROM + 1023 + 54, WHOLE_FROM + 1023)
    twos, above = _split(c.select(tiny, x * 2.0**54, x), bias)

    below, below_low = _sum(c.vector(2.0), above)
    inverse = 1 / below
    s = above * inverse
    back, back_low = _product(s, below)
    s_low = ((above - back) - back_low - s * below_low) * inverse

    square, square_low = _product(s, s)
    cube, cube_low = _product(square, s)
    cube_low = multiply_add(square_low, s, cube_low)
    third, third_low = _product(cube, c.vector(2 / 3))
    third_low = multiply_add(cube, _TWO_THIRDS_LOW, multiply_add(cube_low, 2 / 3, third_low))
    tail = multiply_add(cube * square, _polynomial(square, _ATANH_SERIES), third_low)
    tail = multiply_add(s_low + s_low, multiply_add(square, square + 1, 1.0), tail)

    high, lost = _sum(s + s, third)
    high, more = _sum(twos * _LN2_HIGH, high)
    return _sum(high, multiply_add(twos, _LN2_LOW, (lost + tail) + more))


def _whole_log(x: Value) -> Value:
    c = x.code
    edge = c.select(x.equals(0), -math.inf, c.select(x > 0, x, math.nan))
    return c.select((x > 0) & (x < math.inf), _log(x)[0], edge)


def _power(x: Value, y: Value) -> Value:
    c = x.code
    high, low = _log(abs(x))
    bounded = c.least(1e25, c.greatest(-1e25, y))  # beyond which all is 0, 1 or too large
    exponent, lost = _product(high, bounded)
    size = _exp(exponent, multiply_add(low, bounded, lost))
    of_zero = c.select(y > 0, 0.0, c.select(y < 0, math.inf, 1.0))
    size = c.select(x.equals(0), of_zero, size)
    whole = floor(y).equals(y)
    odd = whole & floor(y * 0.5).differs(y * 0.5)
    signed = c.select(odd, c.intrinsic("copysign", size, x), size)
    return c.select((x < 0) & ~whole, math.nan, signed)

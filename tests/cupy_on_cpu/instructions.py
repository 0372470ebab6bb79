"""One instruction of PTX as a statement of C. NVIDIA's "Parallel Thread Execution ISA" defines them."""

import re
from typing import NamedTuple

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|", "xor": "^"}
_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_UNSIGNED_COMPARISONS = {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
# Expressions in the operands a, b, c and d, the width w and the type t.
_OF_FLOATS = {
    "neg": "-{a}",
    "abs": "fabs({a})",
    "min": "fmin({a}, {b})",
    "max": "fmax({a}, {b})",
    "sqrt": "sqrt({a})",
    "rsqrt": "1 / sqrt({a})",
    "rcp": "1 / {a}",
    "copysign": "copysign({b}, {a})",
}
_OF_INTEGERS = {
    "neg": "-{a}",
    "abs": "{a} < 0 ? -{a} : {a}",
    "min": "{a} < {b} ? {a} : {b}",
    "max": "{a} > {b} ? {a} : {b}",
    "div": "{b} ? {a} / {b} : -1",
    "rem": "{b} ? {a} % {b} : -1",
    "not": "~{a}",
    "shl": "(u32){b} >= {w} ? 0 : (u64){a} << (u32){b}",
    "shr": "(u32){b} >= {w} ? ({a} < 0 ? -1 : 0) : {a} >> (u32){b}",
    "bfe": "({t})((u{w}){a} << ({w} - {b} - {c})) >> ({w} - {c})",
    "bfi": "({b} & ~(((1ULL << {d}) - 1) << {c})) | (({a} & ((1ULL << {d}) - 1)) << {c})",
    "clz": "{a} ? __builtin_clzll({a}) - (64 - {w}) : {w}",
    "popc": "__builtin_popcountll({a})",
}


def c_name(register: str) -> str:
    return register.replace("%", "r_")


def operands_of(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    return [found.strip() for found in re.findall(r"(?:\{[^}]*\}|\([^)]*\)|[^,{(])+", text) if found.strip()]


def _c_type(kind: str) -> str:
    return "u64" if kind == "pred" else kind.replace("b", "u")


class Symbols(NamedTuple):
    shared: dict[str, int]  # each variable's offset in shared memory
    arrays: set[str]  # the other variables that are in memory

    def bits(self, operand: str) -> str:
        """An operand as the 64 bits of a register."""
        if special := re.fullmatch(r"%(n?tid|n?ctaid)\.([xyz])", operand):
            return f"special_{special[1]}[{'xyz'.index(special[2])}]"
        if operand in self.shared:
            return str(self.shared[operand])
        if operand in self.arrays:
            return f"(u64){operand}"
        if re.match(r"0[dfDF]", operand):  # a floating-point number, in hexadecimal
            return f"0x{operand[2:]}ULL"
        if re.match(r"-?\d", operand):
            return f"(u64){operand.rstrip('U')}ULL"
        return {"%laneid": "(special_tid[0] & 31)", "WARP_SZ": "32"}.get(operand, c_name(operand))


class Instruction:
    """Such as `add.s32 %r1, %r2, 4`: an operation, its modifiers with the type last, and its operands."""

    def __init__(self, text: str, symbols: Symbols) -> None:
        opcode, _, operands = text.partition(" ")
        self.text, self.bits = text, symbols.bits
        self.operation, *self.modifiers = opcode.split(".")
        self.operands = operands_of(operands)
        self.type = self.modifiers[-1] if self.modifiers else ""

    def in_c(self) -> str:
        """An operation is done by the method of its name, or else is an expression."""
        if method := getattr(self, f"_{self.operation}", None):
            return method()
        return self.assign(self.operands[0], self.expression())

    # Operands

    @property
    def width(self) -> int:
        return 1 if self.type == "pred" else int(self.type[1:])

    @property
    def is_float(self) -> bool:
        return self.type.startswith("f")

    def value(self, operand: str, kind: str | None = None) -> str:
        kind = kind or self.type
        return f"as_{kind}({self.bits(operand)})" if kind[0] == "f" else f"(({_c_type(kind)}){self.bits(operand)})"

    def sources(self) -> list[str]:
        return [self.value(operand) for operand in self.operands[1:]]

    def assign(self, register: str, expression: str, kind: str | None = None) -> str:
        kind = kind or self.type
        cast = f"bits_of_{kind}" if kind[0] == "f" else f"(u64)({_c_type(kind)})"
        return "" if register == "_" else f"{c_name(register)} = {cast}({expression});"

    def pointer(self, operand: str, kind: str) -> str:
        base, _, offset = operand.strip("[]").partition("+")
        address = f"({self.bits(base.strip())} + ({offset or 0}))"
        return f"(({kind}*)(shared_memory + (u32){address}))" if "shared" in self.modifiers else f"(({kind}*){address})"

    # Arithmetic

    def expression(self) -> str:
        known = _OF_FLOATS if self.is_float else _OF_INTEGERS
        if self.operation == "not" and self.type == "pred":
            return "!" + self.sources()[0]
        if self.operation in known:
            operands = dict(zip("abcd", self.sources(), strict=False))
            return known[self.operation].format(w=self.width, t=_c_type(self.type), **operands)
        if self.operation not in _INFIX or "cc" in self.modifiers:
            raise NotImplementedError(self.text)
        return f" {_INFIX[self.operation]} ".join(self.sources())

    def _mul(self, addend: str | None = None) -> str:
        if self.is_float:
            return self.assign(self.operands[0], self.expression())
        a, b = self.sources()[:2]
        signed = self.type[0] == "s"
        wider = f"{self.type[0]}64" if self.width < 64 else "__int128" if signed else "unsigned __int128"
        kind = f"{self.type[0]}{2 * self.width}" if "wide" in self.modifiers else self.type
        product = f"(({wider}){a} * {b} >> {self.width if 'hi' in self.modifiers else 0})"
        return self.assign(self.operands[0], f"{product} + {self.value(addend or '0', kind)}", kind)

    def _mad(self) -> str:
        return self._fma() if self.is_float else self._mul(addend=self.operands[3])

    def _fma(self) -> str:
        return self.assign(self.operands[0], f"{'fmaf' if self.width == 32 else 'fma'}({', '.join(self.sources())})")

    def _shf(self) -> str:
        low, high, shift = self.sources()
        shift = f"({shift} & 31)" if "wrap" in self.modifiers else f"({shift} > 32 ? 32 : {shift})"
        moved = f"<< {shift} >> 32" if "l" in self.modifiers else f">> {shift}"
        return self.assign(self.operands[0], f"((u64){high} << 32 | {low}) {moved}")

    def _prmt(self) -> str:
        """Each half-byte of the selector picks a byte, and its top bit asks for that byte's sign alone."""
        low, high, selector = self.sources()
        picked = []
        for i in range(4):
            byte = f"(s8)(((u64){high} << 32 | {low}) >> 8 * ({selector} >> {4 * i} & 7))"
            picked.append(f"(u32)(u8)({selector} >> {4 * i} & 8 ? {byte} >> 7 : {byte}) << {8 * i}")
        return self.assign(self.operands[0], " | ".join(picked))

    def _setp(self) -> str:
        if len(self.operands) != 3 or "|" in self.operands[0]:
            raise NotImplementedError(self.text)
        (a, b), name = self.sources(), self.modifiers[0]
        has_nan = f"({a} != {a} || {b} != {b})"
        if name in ("nan", "num"):
            holds = has_nan if name == "nan" else f"!{has_nan}"
        else:
            compared = f"{a} {(_COMPARISONS | _UNSIGNED_COMPARISONS)[name[:2]]} {b}"
            holds = f"{has_nan} || {compared}" if name.endswith("u") else f"!{has_nan} && {compared}"
        return self.assign(self.operands[0], holds, "pred")

    def _selp(self) -> str:
        target, if_true, if_false, condition = self.operands
        return f"{c_name(target)} = {self.bits(condition)} ? {self.bits(if_true)} : {self.bits(if_false)};"

    def _cvt(self) -> str:
        rounding = next((_ROUNDINGS[name] for name in self.modifiers if name in _ROUNDINGS), "")
        return self.assign(self.operands[0], f"{rounding}({self.sources()[0]})", self.modifiers[-2])

    # Moving data

    def _mov(self) -> str:
        target, source = self.operands
        if not target.startswith("{") and not source.startswith("{"):
            return f"{c_name(target)} = {self.bits(source)}{' & 1' if self.type == 'pred' else ''};"
        pieces = operands_of((target if target.startswith("{") else source)[1:-1])
        width = self.width // len(pieces)
        if target.startswith("{"):
            shifted = (f"{self.bits(source)} >> {width * i}" for i in range(len(pieces)))
            return "".join(self.assign(piece, bits, f"u{width}") for piece, bits in zip(pieces, shifted, strict=True))
        joined = " | ".join(f"(u64)(u{width}){self.bits(piece)} << {width * i}" for i, piece in enumerate(pieces))
        return f"{c_name(target)} = {joined};"

    def _cvta(self) -> str:
        """Shared memory has addresses of its own, which start at 0."""
        shift = f" {'-' if 'to' in self.modifiers else '+'} (u64)shared_memory" if "shared" in self.modifiers else ""
        return f"{c_name(self.operands[0])} = {self.bits(self.operands[1])}{shift};"

    def _cells(self, address: str, registers: str) -> tuple[str, list[tuple[str, str]]]:
        """A check of alignment, without which a device faults; and each register with its cell of memory."""
        names = operands_of(registers.strip("{}"))
        pointer = self.pointer(address, _c_type(self.type).replace("f", "u"))
        check = f"if ((u64){pointer} % {len(names) * self.width // 8}) abort();" if "global" in self.modifiers else ""
        return check, [(name, f"{pointer}[{i}]") for i, name in enumerate(names) if name != "_"]

    def _ld(self) -> str:
        check, cells = self._cells(self.operands[1], self.operands[0])
        return check + "".join(f"{c_name(register)} = (u64){cell};" for register, cell in cells)

    def _st(self) -> str:
        check, cells = self._cells(*self.operands)
        return check + "".join(f"{cell} = {self.bits(register)};" for register, cell in cells)

    def _atom(self) -> str:
        target, address, *rest = self.operands
        kind, given = _c_type(self.type), self.value(rest[0])
        new = {
            "add": f"old + {given}",
            "exch": given,
            "max": f"old > {given} ? old : {given}",
            "min": f"old < {given} ? old : {given}",
            "cas": f"old == {given} ? {self.value(rest[-1])} : old",
        }[self.modifiers[-2]]
        cell = self.pointer(address, kind)
        return f"{{ {kind} *cell = {cell}, old = *cell; *cell = {new}; {self.assign(target, 'old')} }}"

    def _red(self) -> str:
        self.operands.insert(0, "_")
        return self._atom()

    # Control

    def _bra(self) -> str:
        return f"goto {self.operands[0]};"

    def _ret(self) -> str:
        return "return;"

    def _trap(self) -> str:
        return "abort();"

    def _call(self) -> str:
        *result, name, arguments = self.operands
        given = operands_of(", ".join(listed.strip("() ") for listed in (*result, arguments)))
        return "abort();" if name == "__assertfail" else f"function_{name}({', '.join(given)});"

    def _bar(self) -> str:
        return "wait_for_warp();" if "warp" in self.modifiers else "wait_for_block();"

    def _fence(self) -> str:
        return ""

    def _shfl(self) -> str:
        target, _, in_range = self.operands[0].partition("|")
        mode = ["up", "down", "bfly", "idx"].index(self.modifiers[1])
        given = ", ".join(map(self.bits, self.operands[1:4]))
        return f"{c_name(target)} = shuffle({mode}, {given}, {'&' + c_name(in_range) if in_range else 0});"

    _exit, _barrier, _membar = _ret, _bar, _fence

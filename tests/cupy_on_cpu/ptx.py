"""Translates a module of PTX to C. Every register becomes a 64-bit integer, and every branch a goto."""

import re
from typing import NamedTuple

from .instructions import Instruction, Symbols, c_name, operands_of

_PRELUDE = """
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
typedef uint64_t u64; typedef uint32_t u32; typedef uint16_t u16; typedef uint8_t u8;
typedef int64_t s64; typedef int32_t s32; typedef int16_t s16; typedef int8_t s8;
typedef double f64; typedef float f32;
#define INLINE static inline __attribute__((always_inline))
INLINE f64 as_f64(u64 bits) { f64 x; memcpy(&x, &bits, 8); return x; }
INLINE f32 as_f32(u64 bits) { f32 x; memcpy(&x, &bits, 4); return x; }
INLINE u64 bits_of_f64(f64 x) { u64 bits; memcpy(&bits, &x, 8); return bits; }
INLINE u64 bits_of_f32(f32 x) { u32 bits; memcpy(&bits, &x, 4); return bits; }
extern u32 special_tid[3], special_ntid[3], special_ctaid[3], special_nctaid[3];
extern char shared_memory[];
void wait_for_block(void), wait_for_warp(void);
u32 shuffle(int, u32, u32, u32, u64*);
"""
_DYNAMIC_SHARED = 1 << 16  # where the shared memory that a launch asks for starts
_IGNORED = re.compile(r"//.*|^\s*\.(version|target|address_size|file|loc|maxntid|minnctapersm|pragma)\b.*$", re.M)
_TOKEN = re.compile(
    r"""\s*(?:
        (?:\.\w+\s+)*\.(?P<kind>entry|func)\s*(?:\((?P<results>[^)]*)\))?\s*(?P<name>[\w$]+)\s*
            (?:\((?P<parameters>[^)]*)\))?\s*(?:\.noreturn\s*)?(?P<end>[;{])
        | (?P<brace>[{}])
        | (?P<label>[\w$]+:)(?!:)
        | (?P<statement>[^;]*);
    )""",
    re.VERBOSE,
)
_VARIABLE = re.compile(r"\.[busf](\d+)\s+(?:\.ptr\s+(?:\.global\s+)?\.align\s+\d+\s+)?([\w$]+)(?:\[(\d*)\])?")


class Program(NamedTuple):
    source: str  # in which the kernel `k` is the function `kernel_k`, of an array of pointers to its arguments
    parameter_bytes: dict[str, list[int]]  # for each kernel
    shared_bytes: int
    waits: bool  # whether any thread waits for another


def translate(text: str) -> Program:
    text, module = _IGNORED.sub("", text), _Module()
    source = "\n".join([_PRELUDE, *map(module.translated, _TOKEN.finditer(text))])
    return Program(
        source, module.parameter_bytes, module.shared_bytes, bool(re.search(r"\b(bar|barrier|shfl)\.", text))
    )


def _name_and_bytes(declaration: str) -> tuple[str, int]:
    bits, name, length = _VARIABLE.search(declaration).groups()
    return name, int(bits) // 8 * int(length or 1)


class _Module:
    def __init__(self) -> None:
        self.symbols = Symbols({}, set())
        self.parameter_bytes: dict[str, list[int]] = {}
        self.shared_bytes = 0

    def translated(self, token: re.Match) -> str:
        if token["kind"]:
            return self._heading(token)
        if token["statement"] is None:
            return f";{token['brace']}" if token["brace"] else f"{token['label']};"
        statement = " ".join(token["statement"].split())
        if statement.startswith("."):
            return self._declaration(statement)
        if statement.startswith("@"):
            predicate, rest = statement[1:].split(" ", 1)
            return f"if ({self.symbols.bits(predicate)}) {{ {Instruction(rest, self.symbols).in_c()} }}"
        return Instruction(statement, self.symbols).in_c() if statement else ""

    def _heading(self, token: re.Match) -> str:
        """Parameters and results alike are passed by their addresses."""
        declared = operands_of(token["results"] or "") + operands_of(token["parameters"] or "")
        sizes = dict(map(_name_and_bytes, declared))
        self.symbols.arrays.update(sizes)
        if token["kind"] == "func":
            return f"static void function_{token['name']}({', '.join(f'char* {n}' for n in sizes)}) {token['end']}"
        self.parameter_bytes[token["name"]] = list(sizes.values())
        unpacked = "".join(f"char* {name} = arguments[{i}];" for i, name in enumerate(sizes))
        return f"void kernel_{token['name']}(char** arguments) {{ {unpacked}"

    def _declaration(self, statement: str) -> str:
        if registers := re.match(r"\.reg ?\.\w+ (.*)", statement):
            names = []
            for name, count in re.findall(r"([%\w]+)(?:<(\d+)>)?", registers[1]):  # %r<3> is %r0, %r1 and %r2.
                names += [f"{c_name(name)}{i}" for i in range(int(count))] if count else [c_name(name)]
            return f"; u64 {', '.join(names)};"
        name, n_bytes = _name_and_bytes(statement)
        words = statement.split()
        if ".shared" in words:
            self.symbols.shared[name] = _DYNAMIC_SHARED if ".extern" in words else self.shared_bytes
            self.shared_bytes += 0 if ".extern" in words else -(-n_bytes // 16) * 16
            return ""
        self.symbols.arrays.add(name)
        array = f"u8 {name}[{n_bytes}] __attribute__((aligned(16)))"
        if ".global" not in words and ".const" not in words:
            return f"; {array};"
        _, equals, values = statement.partition("=")
        return f"static {array} {equals + values if '.b8' in words else ''};"

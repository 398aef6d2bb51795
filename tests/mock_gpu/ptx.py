"""A kernel's PTX as C++ for `grid.hpp`. It knows the instructions that scangpu's kernels use, and refuses the rest."""

import re
from dataclasses import dataclass

SPECIAL = {
    "%tid.x": "thread.index",
    "%ctaid.x": "thread.block",
    "%ntid.x": "thread.block_size",
    "%nctaid.x": "thread.blocks",
}
OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "%", "and": "&", "or": "|", "xor": "^"}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
FUNCTIONS = {"abs": "std::abs", "sqrt": "std::sqrt", "fma": "std::fma", "prmt": "permuted"}
HARMLESS_MODIFIERS = {"rn", "lo"}


def operand(text):
    """Returns an operand as a C++ expression of type u64."""
    text = text.strip()
    if text in SPECIAL:
        return SPECIAL[text]
    if text.startswith("__local_depot"):
        return "(u64)local"
    if text[:2] in ("0d", "0f"):
        return f"0x{text[2:]}ull"
    if text.lstrip("-")[0].isdigit():
        return f"{int(text.rstrip('U'), 0) % 2**64}ull"
    return "r_" + text.lstrip("%")


@dataclass
class Instruction:
    """One instruction of PTX, such as `mad.wide.u32 %rd1, %r2, %r3, %rd4`. Its first operand takes the result."""

    name: str
    modifiers: list[str]
    type: str
    operands: list[str]

    @classmethod
    def parse(cls, opcode, operands):
        name, *suffixes = opcode.split(".")
        parts = re.findall(r"\{[^}]*\}|\[[^\]]*\]|[^,\s][^,]*", operands)
        return cls(name, suffixes[:-1], suffixes[-1] if suffixes else "", parts)

    @property
    def bits(self):
        return int(self.type[1:])

    @property
    def space(self):
        """The address space of a load or a store. If it names none, it may reach only global memory."""
        return next((name for name in self.modifiers if name in ("param", "local")), "global")

    def read(self, index, type=None):
        return f"as<{type or self.type}>({operand(self.operands[index])})"

    def write(self, value, type=None):
        return f"{operand(self.operands[0])} = bits_of<{type or self.type}>({value});"


def move(instruction):
    """Braces split a register into several, or join them."""
    to, source = instruction.operands
    if "{" not in to + source:
        return instruction.write(instruction.read(1))
    parts = [operand(part) for part in (to if "{" in to else source).strip("{}").split(",")]
    bits = instruction.bits // len(parts)
    if "{" in to:
        return f"u64 whole = {operand(source)};" + "".join(
            f"{part} = b{bits}(whole >> {bits * k});" for k, part in enumerate(parts)
        )
    return instruction.write(" | ".join(f"(u64)(b{bits}){part} << {bits * k}" for k, part in enumerate(parts)))


def convert(instruction):
    *rounding, to = instruction.modifiers
    value = instruction.read(1)
    if rounding == ["rzi"]:
        value = f"std::trunc({value})" if to[0] == "f" else f"saturated<{to}>({value})"
    elif rounding not in ([], ["rn"]):
        raise NotImplementedError(instruction)
    return instruction.write(f"(s64)({to}){value}", "s64") if to[0] == "s" else instruction.write(f"({to}){value}", to)


def compare(instruction):
    (comparison,), one, other = instruction.modifiers, instruction.read(1), instruction.read(2)
    test = f"{one} {COMPARISONS[comparison[:2]]} {other}"
    if instruction.type[0] == "f":
        test = f"std::isunordered({one}, {other}) ? {int(comparison.endswith('u'))} : {test}"
    return instruction.write(test, "pred")


def multiply(instruction):
    """With `mad`, a third operand is added."""
    type, modifiers = instruction.type, set(instruction.modifiers) - HARMLESS_MODIFIERS
    product = f"{instruction.read(1)} * {instruction.read(2)}"
    if modifiers == {"wide"}:
        type = f"{type[0]}{2 * instruction.bits}"
        product = f"({type}){product}"
    elif modifiers == {"hi"}:
        product = f"((unsigned __int128){product} >> {instruction.bits})"
    elif modifiers:
        raise NotImplementedError(instruction)
    return instruction.write(product + (f" + {instruction.read(3, type)}" if instruction.name == "mad" else ""), type)


def shift(instruction):
    """Unlike C++, PTX defines a shift by the whole width or more."""
    value, by, bits = instruction.read(1), instruction.read(2, "u32"), instruction.bits
    beyond = f"{value} >> {bits - 1}" if instruction.type[0] == "s" else "0"
    return instruction.write(f"{by} >= {bits} ? {beyond} : {value} {'<<' if instruction.name == 'shl' else '>>'} {by}")


def bit_field(instruction):
    *_, start, length = map(operand, instruction.operands)
    ones = f"(({length} >= 64 ? 0 : 1ull << {length}) - 1)"
    if instruction.name == "bfi":
        return instruction.write(
            f"({instruction.read(2)} & ~({ones} << {start})) | ({instruction.read(1)} & {ones}) << {start}"
        )
    if instruction.type[0] != "u":
        raise NotImplementedError(instruction)
    return instruction.write(f"{instruction.read(1)} >> {start} & {ones}")


def reciprocal(instruction):
    """The approximate reciprocal reads and writes only the upper word."""
    if "approx" not in instruction.modifiers:
        return instruction.write(f"1 / {instruction.read(1)}")
    return instruction.write(f"bits_of(1.0 / as<f64>({instruction.read(1, 'u64')} >> 32 << 32)) >> 32 << 32", "u64")


def arithmetic(instruction):
    name, values = instruction.name, [instruction.read(index) for index in range(1, len(instruction.operands))]
    if not set(instruction.modifiers) <= HARMLESS_MODIFIERS:
        raise NotImplementedError(instruction)
    if name in OPERATORS:
        return instruction.write(f" {OPERATORS[name]} ".join(values))
    if name in ("neg", "not"):
        return instruction.write(("-" if name == "neg" else "!" if instruction.type == "pred" else "~") + values[0])
    if name in ("min", "max"):
        return instruction.write(f"std::{'f' * (instruction.type[0] == 'f')}{name}({', '.join(values)})")
    if name == "selp":
        return instruction.write(f"{instruction.read(3, 'pred')} ? {values[0]} : {values[1]}")
    if name in FUNCTIONS:
        return instruction.write(f"{FUNCTIONS[name]}({', '.join(values)})")
    raise NotImplementedError(instruction)


def access(instruction, site, line):
    """A load or a store, checked. An illegal one ends the thread with its `line`."""
    is_load, space, type = instruction.name == "ld", instruction.space, instruction.type
    registers, place = instruction.operands[:: 1 if is_load else -1]
    if space == "param":
        return instruction.write(f"*({type}*)parameters[{re.search(r'_param_([0-9]+)]', place)[1]}]")
    registers, (base, _, offset) = registers.strip("{}").split(","), place.strip("[]").partition("+")
    size = instruction.bits // 8 * len(registers)
    is_legal = {"global": f"is_legal(last_array[{site}], at, {size})", "local": "at - (u64)local < sizeof local"}[space]
    code = f"u64 at = {operand(base)} + {operand(offset or '0')}; if (!({is_legal})) return {line};"
    if space == "global":
        code += f"if (sampled) sampled->touch({site}, at);"
    for index, register in enumerate(map(operand, registers)):
        cell = f"(({type}*)at)[{index}]"
        loaded = f"(s64){cell}" if type[0] == "s" else f"bits_of({cell})"
        code += f"{register} = {loaded};" if is_load else f"{cell} = as<{type}>({register});"
    return code


def atomic(instruction, site, line):
    """Threads run one at a time, so an atomic is a checked load and a store. Only `atom` returns the old value."""
    type, operands = instruction.type, instruction.operands
    place, *values = operands[instruction.name == "atom" :]
    base, _, offset = place.strip("[]").partition("+")
    first, last = (f"as<{type}>({operand(value)})" for value in (values[0], values[-1]))
    after = {"add": f"before + {first}", "cas": f"before == {first} ? {last} : before"}[instruction.modifiers[-1]]
    return (
        f"u64 at = {operand(base)} + {operand(offset or '0')};"
        f"if (!is_legal(last_array[{site}], at, sizeof({type}))) return {line};"
        f"if (sampled) sampled->touch({site}, at);"
        f"{type} before = *({type}*)at; *({type}*)at = {after};"
    ) + (instruction.write("before") if instruction.name == "atom" else "")


TRANSLATIONS = {
    "bra": lambda instruction: f"goto {instruction.operands[0].lstrip('$')};",
    "ret": lambda _: "return 0;",
    "mov": move,
    "cvta": move,
    "cvt": convert,
    "setp": compare,
    "mul": multiply,
    "mad": multiply,
    "shl": shift,
    "shr": shift,
    "bfi": bit_field,
    "bfe": bit_field,
    "rcp": reciprocal,
}


def translate(ptx):
    statements, lengths, loads, n_accesses = ["visits[0]++;"], [0], [0], 0

    def begin_block():
        statements.append(f"visits[{len(lengths)}]++;")
        lengths.append(0)
        loads.append(0)

    lines = [line.split("//")[0].strip() for line in ptx.splitlines()]
    body = lines.index("{")
    for number, line in enumerate(lines[body:], body + 1):
        if line in ("", "{", "}") or line.startswith("."):
            continue
        if line.endswith(":"):
            statements.append(line.lstrip("$"))
            begin_block()
            continue
        negation, guard, *parts = re.fullmatch(r"(?:@(!?)(%\w+)\s+)?([\w.]+)\s*(.*);", line).groups()
        instruction = Instruction.parse(*parts)
        lengths[-1] += 1
        if instruction.name in ("ld", "st"):
            code, is_global = access(instruction, n_accesses, number), instruction.space == "global"
            n_accesses += is_global
            loads[-1] += is_global and instruction.name == "ld"
        elif instruction.name in ("atom", "red"):
            code, n_accesses = atomic(instruction, n_accesses, number), n_accesses + 1
        else:
            code = TRANSLATIONS.get(instruction.name, arithmetic)(instruction)
        statements.append((f"if ({negation}{operand(guard)}) " if guard else "") + f"{{ {code} }}")
        if guard and instruction.name == "bra":
            begin_block()

    code = "\n".join(statements)
    parameters = [
        int(bits) // 8 for bits in re.findall(r"\.param \.[a-z](\d+) (?:\.ptr |\.align \d+ )*\w+_param_\d+", ptx)
    ]
    local_bytes = max(map(int, re.findall(r"__local_depot\d+\[(\d+)\]", ptx)), default=1)
    tables = {"PARAMETER_BYTES": parameters, "BLOCK_INSTRUCTIONS": lengths, "BLOCK_LOADS": loads}
    return "\n".join(
        [
            f"constexpr int N_PARAMETERS = {len(parameters)}, N_BLOCKS = {len(lengths)}, N_ACCESSES = {n_accesses};",
            *(f"constexpr int {name}[] = {{{', '.join(map(str, table))}}};" for name, table in tables.items()),
            '#include "grid.hpp"',
            "static int run_thread(void** parameters, Thread thread,",
            "    Extent* last_array, u32* visits, Sectors* sampled) {",
            f"alignas(16) char local[{local_bytes}]; memset(local, 0xA5, sizeof local);",
            f"u64 {', '.join(sorted(set(re.findall(r'(?<![A-Za-z_])r_[A-Za-z0-9_]+', code))))};",
            code,
            "return 0; }",
        ]
    )

"""A Taichi kernel's LLVM IR, before any optimisation, and what we add to it.

Taichi tells LLVM nothing about its arrays, so each store reloads every pointer and table, and no index may be
simplified. It never fuses a multiply-add either. Its IR is very regular, so a few edits of the text mend all three.
"""

import contextlib
import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from taichi_softbody import backend
from taichi_softbody.backend import ti
from taichi_softbody.solver.launch import Launch

ENTRY = "control_step"  # (table, which groups are taken, groups, first group, worker)
TABLE_COLUMNS = 4  # an address and three sizes, for each array

_KERNEL = re.compile(r"define void @\w+\(%struct.RuntimeContext\* %context\) \{\nentry:\n")
_ARGUMENTS = re.compile(r"bitcast i8\*\* %\d+ to (\{ .* \})\*\*")
_VECTOR = r"(%\d+|<.*>|zeroinitializer)"
_PRODUCT = re.compile(rf"  (%\d+) = fmul (<\d+ x float>) {_VECTOR}, {_VECTOR}")
_MARK = re.compile(r"  (%\d+) = call <\d+ x float> @llvm.minnum.\w+\(<\d+ x float> (%\d+), <\d+ x float> \2\)")
_SUM = re.compile(rf"  (%\d+) = (fadd|fsub) <(\d+) x float> {_VECTOR}, {_VECTOR}")
# What a step needs of Taichi's runtime, as LLVM's own functions; and how many arguments each of those takes.
_RUNTIME = {"@min_i32(": "@llvm.smin.i32(", "@max_i32(": "@llvm.smax.i32(", "@abs_f32(": "@llvm.fabs.f32("}
_INTRINSICS = {"sqrt": 1, "floor": 1, "fabs": 1, "smin": 2, "smax": 2, "minnum": 2, "maxnum": 2, "fmuladd": 3}


class UnexpectedIR(RuntimeError):
    pass


def captured(kernel: Callable[..., None], *arguments: Any) -> str:
    """The kernel's first branch must be `if 0`, around all of it. That spares Taichi the time of optimising it."""
    with tempfile.TemporaryDirectory() as folder:
        # Taichi can only write it to the working folder.
        with backend.explicit_vectors(print_kernel_llvm_ir=True, offline_cache=False):
            Launch(kernel, *arguments, compiling=contextlib.chdir(folder))
        texts = [path.read_text() for path in Path(folder).glob("*.ll")]
    if len(texts) != 1 or not (branch := re.search(r"br i1 \S+", texts[0])) or branch[0] != "br i1 false,":
        raise UnexpectedIR(f"Taichi {'.'.join(map(str, ti.__version__))} did not write the kernel as expected")
    return texts[0].replace(branch[0], "br i1 true,", 1)


def rewritten(text: str, dimensions: Sequence[int]) -> str:
    """For a kernel of a group, a worker, and a pack of arrays with these dimensions."""
    header, arguments = _KERNEL.search(text), _ARGUMENTS.search(text)
    if not (header and arguments) or re.findall(r"\{ \{ ([i32, ]+) \}, \w+\* \}", arguments[1]) != [
        ", ".join(["i32"] * count) for count in dimensions
    ]:
        raise UnexpectedIR("the kernel's arguments are not laid out as expected")
    body = text[header.end() : text.index("\n}\n", header.end())].replace(arguments[1], "%Arguments")
    body = re.sub(r"= (add|sub|mul) i32", r"= \1 nsw i32", body)  # no index overflows: see shapes.check_fits
    body = _fused(body.replace("= getelementptr ", "= getelementptr inbounds "))
    for theirs, ours in _RUNTIME.items():
        body = body.replace(theirs, ours)
    types = "%struct.RuntimeContext = type { ptr }", f"%Arguments = type {arguments[1]}"
    return "\n".join([*types, _with_own_arguments(body, dimensions), _entry(len(dimensions)), *_declarations(body)])


def _fused(body: str) -> str:
    """Fuse each product that `expressions.fusable` has marked into the sum that takes it."""
    products, marked, lines = dict[str, tuple[str, ...]](), dict[str, str](), body.split("\n")
    for number, line in enumerate(lines):
        if "x float>" not in line:
            continue
        if found := _PRODUCT.fullmatch(line):
            products[found[1]] = found.groups()[1:]
        elif found := _MARK.fullmatch(line):
            marked[found[1]] = found[2]
        elif (found := _SUM.fullmatch(line)) and (found[4] in marked or found[5] in marked):
            name, operation, lanes, left, right = found.groups()
            if (product := marked.get(right) or marked[left]) not in products:
                raise UnexpectedIR(f"{product} is marked as a product, and is none")
            kind, *operands = *products[product], left if right in marked else right
            lines[number] = ""
            if operation == "fsub":
                place, negated = 0 if right in marked else 2, f"%negated{number}"
                lines[number], operands[place] = f"  {negated} = fneg {kind} {operands[place]}\n", negated
            listed = ", ".join(f"{kind} {operand}" for operand in operands)
            lines[number] += f"  {name} = call {kind} @llvm.fmuladd.v{lanes}f32({listed})"
    return "\n".join(lines)


def _with_own_arguments(body: str, dimensions: Sequence[int]) -> str:
    """The kernel reads a local copy of Taichi's arguments, filled from pointers that are known not to overlap."""
    lines = ["%context = alloca ptr", "%arguments = alloca %Arguments", "store ptr %arguments, ptr %context"]

    def store(value: str, *path: int) -> None:
        place, indices = f"%place{len(lines)}", "".join(f", i32 {index}" for index in (0, *path))
        lines.extend([f"{place} = getelementptr %Arguments, ptr %arguments{indices}", f"store {value}, ptr {place}"])

    store("i32 %group", 0)
    store("i32 %worker", 1)
    for array, count in enumerate(dimensions):
        store(f"ptr %array{array}", 3 + array, 1)
        for axis in range(count):
            size = f"%size{array}.{axis}"
            lines += _read_table(f"{size}.long", "i64", array, 1 + axis)
            lines.append(f"{size} = trunc i64 {size}.long to i32")
            store(f"i32 {size}", 3 + array, 0, axis)
    arrays = "".join(f", ptr noalias %array{array}" for array in range(len(dimensions)))
    head = f"define internal void @step_group(ptr noalias %table, i32 %group, i32 %worker{arrays}) noinline nounwind {{"
    return "\n".join([head, "entry:", *lines, body, "}"])


def _read_table(name: str, kind: str, array: int, column: int) -> list[str]:
    place = f"{name}.place = getelementptr i64, ptr %table, i32 {TABLE_COLUMNS * array + column}"
    return [place, f"{name} = load {kind}, ptr {name}.place"]


def _entry(count: int) -> str:
    """A worker goes round the groups from its own first, and takes those that are left. So most stay in one cache."""
    loads = "\n".join(line for array in range(count) for line in _read_table(f"%array{array}", "ptr", array, 0))
    arrays = "".join(f", ptr %array{array}" for array in range(count))
    return f"""
        define void @{ENTRY}(ptr %table, ptr %taken, i32 %groups, i32 %first, i32 %worker) nounwind {{
        entry:
          {loads}
          br label %take
        take:
          %tried = phi i32 [0, %entry], [%following, %next]
          %onward = add i32 %first, %tried
          %group = urem i32 %onward, %groups
          %flag = getelementptr i32, ptr %taken, i32 %group
          %was = atomicrmw xchg ptr %flag, i32 1 monotonic
          %free = icmp eq i32 %was, 0
          br i1 %free, label %step, label %next
        step:
          call void @step_group(ptr %table, i32 %group, i32 %worker{arrays})
          br label %next
        next:
          %following = add i32 %tried, 1
          %more = icmp slt i32 %following, %groups
          br i1 %more, label %take, label %done
        done:
          ret void
        }}"""


def _declarations(body: str) -> list[str]:
    """Of the functions that it calls. Each takes arguments of the type that it returns."""
    declared = []
    for kind, name, family in sorted(set(re.findall(r"call (<[^>]*>|\w+) @((?:llvm\.)?(\w+)[\w.]*)\(", body))):
        if family not in _INTRINSICS:
            raise UnexpectedIR(f"the kernel calls {name}, which is not known")
        declared.append(f"declare {kind} @{name}({', '.join([kind] * _INTRINSICS[family])})")
    return declared

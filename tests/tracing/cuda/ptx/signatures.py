"""The C types of the kernels' parameters, which PTX does not keep.

The source is compiled once more with a table for each kernel, and the tables are read from that PTX.
"""

import re
import struct
from typing import NamedTuple

# As inline functions that nothing calls, the kernels take no time to compile.
_BEFORE = """
#undef __global__
#define __global__ __device__ inline
#undef __launch_bounds__
#define __launch_bounds__(...)
"""
_AFTER = """
namespace signatures {
template <class T> constexpr char kind = 'V';
template <class T> constexpr char kind<const T> = kind<T>;
%s
struct Parameter { int is_pointer, kind, size; };
template <class T> constexpr Parameter parameter = {0, kind<T>, sizeof(T)};
template <class T> constexpr Parameter parameter<T*> = {1, kind<T>, sizeof(T)};
template <class Kernel> struct Table;
template <class... T> struct Table<void(T...)> { Parameter parameters[sizeof...(T) + 1] = {parameter<T>...}; };
}
"""
_KINDS = {
    "b": ("bool",),
    "f": ("float", "double"),
    "i": ("char", "signed char", "short", "int", "long", "long long"),
    "u": ("unsigned char", "unsigned short", "unsigned int", "unsigned long", "unsigned long long"),
}


class Parameter(NamedTuple):
    is_pointer: bool
    dtype: str  # of the value or of what is pointed to, as NumPy names it: "f8", or "V48" for a struct


def read_signatures(source, names, compile_to_ptx):
    """The parameters of each of the named kernels."""
    kinds = [f"template <> constexpr char kind<{name}> = '{kind}';" for kind in _KINDS for name in _KINDS[kind]]
    tables = [f"__device__ signatures::Table<decltype({name})> signature_of_{name} = {{}};" for name in names]
    ptx = compile_to_ptx(_BEFORE + source + _AFTER % "\n".join(kinds) + "\n".join(tables))

    signatures = {}
    for name, length, numbers in re.findall(r"signature_of_(\w+)\[(\d+)\](?: = \{(.*?)\})?;", ptx):
        table = bytes(map(int, re.findall(r"\d+", numbers))).ljust(int(length), b"\0")
        signatures[name] = [
            Parameter(bool(is_pointer), f"{chr(kind)}{size}")
            for is_pointer, kind, size in struct.iter_unpack("<3i", table)
            if size
        ]
    return signatures

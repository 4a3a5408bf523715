"""A stand-in for CuPy that runs the kernels' real PTX on the host, by way of ptx/library.py.

It is at least as strict as CuPy. Arrays are not NumPy arrays and do not mix with them; kernel arguments
must have the C types exactly; new memory holds rubbish; and work waits on its stream until that stream is
synchronised, so a missing wait gives a wrong answer here as it could on a GPU.
"""

import copy
import functools
import operator
import threading
import types
import weakref

import numpy as np

from tests.tracing.cuda.ptx.counts import Counts
from tests.tracing.cuda.ptx.library import compile_module

__version__ = "stand-in"


class State(threading.local):
    device = 0
    stream = None


class Machine:
    """What tests can set and observe."""

    def __init__(self):
        self.devices, self.memory, self.used, self.peak = 2, 2**31, 0, 0
        self.uploads, self.downloads, self.launches, self.overlapped = [], [], [], False
        self.streams, self.edit = weakref.WeakSet(), lambda source: source
        self.bytes_moved = 0  # between the host and the device
        self.pool_limit = 0  # none, as in CuPy
        self.is_taken = False  # by another process, so that CUDA cannot start on it
        self.null = Stream(null=True)
        self.counts = {}  # for each kernel's name, the Counts of its launches that have run


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class CUDADriverError(RuntimeError):
    pass


def _require_context():
    if machine.is_taken:
        raise CUDARuntimeError("cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable")


class Device:
    compute_capability = "86"

    def __init__(self, device=None):
        self.id, self._before = state.device if device is None else device, threading.local()

    def __enter__(self):
        self._before.__dict__.setdefault("ids", []).append(state.device)
        state.device = self.id
        return self

    def __exit__(self, *args):
        state.device = self._before.ids.pop()
        _require_context()  # CuPy always calls cudaSetDevice here, which since CUDA 12 makes one

    def synchronize(self):
        for stream in (machine.null, *machine.streams):
            stream.synchronize()

    @property
    def mem_info(self):
        return machine.memory - machine.used, machine.memory


class Stream:
    def __init__(self, null=False, non_blocking=False):
        self._waiting, self.device_id = [], -1 if null else state.device
        if not null:
            machine.streams.add(self)

    def __enter__(self):
        assert self.device_id == state.device, "a stream belongs to one device"
        self._before, state.stream = state.stream, self
        return self

    def __exit__(self, *args):
        state.stream = self._before

    def queue(self, work):
        machine.overlapped |= any(other._waiting for other in machine.streams if other is not self)
        self._waiting.append(work)

    def synchronize(self):
        with _host:
            while self._waiting:
                self._waiting.pop(0)()


def get_current_stream():
    return state.stream or machine.null


def _plain(value):
    if isinstance(value, np.ndarray):
        raise TypeError(f"Unsupported type {type(value)}")
    return value._now() if isinstance(value, ndarray) else value


def _operation(function):
    return lambda self, *others: _own(function(self._now(), *map(_plain, others)))


def _in_place(function):
    def apply(self, other):
        function(self._now(), _plain(other))
        return self

    return apply


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values, base=None):
        self._values, self.base, self.device = values, base, Device() if base is None else base.device

    def _now(self):
        assert self.device.id == state.device, "the array is not on the current device"
        get_current_stream().synchronize()
        return self._values

    def _view(self, values):
        return ndarray(values, self) if np.may_share_memory(values, self._values) else _own(values)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    shape, dtype, size = (property(operator.attrgetter(f"_values.{name}")) for name in ("shape", "dtype", "size"))
    __gt__, __invert__, copy, all = map(_operation, (operator.gt, operator.invert, np.copy, np.all))
    clip = _operation(np.clip)
    __itruediv__, __ipow__, __imul__ = map(_in_place, (operator.itruediv, operator.ipow, operator.imul))

    __iadd__ = _in_place(operator.iadd)

    def __len__(self):
        return len(self._values)

    def __bool__(self):
        return bool(self._now())

    def __getitem__(self, index):
        index = index if isinstance(index, tuple) else (index,)
        assert all(part is None or isinstance(part, slice | int) for part in index)
        return ndarray(self._values[(*index, ...)], self)

    def __setitem__(self, index, value):
        self._now()[index] = _plain(value)

    def min(self, axis=None):
        return _own(self._now().min(axis))

    def max(self, axis=None):
        return _own(self._now().max(axis))

    def sum(self, axis=None, dtype=None):
        return _own(self._now().sum(axis, dtype))

    def argsort(self):
        return _own(self._now().argsort(kind="stable"))

    def take(self, indices, axis=None):
        return _own(self._now().take(_plain(indices), axis))

    def tolist(self):
        return self._now().tolist()

    def reshape(self, *shape):
        return self._view(self._now().reshape(*shape))

    def astype(self, dtype, order="K", copy=True):
        return self._view(self._now().astype(dtype, order=order, copy=copy))

    def _check_copy(self, other):
        if not isinstance(other, np.ndarray) or other.dtype != self.dtype:
            raise TypeError("only a numpy.ndarray of the same dtype can be copied")
        if other.shape != self.shape or not (self._values.flags.c_contiguous and other.flags.c_contiguous):
            raise ValueError("shape mismatch, or not contiguous")

    def set(self, arr, stream=None):
        self._check_copy(arr)
        machine.uploads.append(arr.shape)
        machine.bytes_moved += arr.nbytes
        target = self._values
        (stream or get_current_stream()).queue(_while_alive([_root(self), arr], lambda _, b: np.copyto(target, b)))

    def get(self, stream=None, order="C", out=None, blocking=True):
        stream = stream or get_current_stream()
        if out is None:
            out = np.empty(self.shape, self.dtype)
        else:
            self._check_copy(out)
        machine.downloads.append(out.nbytes)
        machine.bytes_moved += out.nbytes
        stream.queue(_while_alive([self, out], lambda a, b: np.copyto(b, a._values)))
        if blocking:
            stream.synchronize()
        return out


def _root(array):
    return array if array.base is None else _root(array.base)


def _while_alive(arrays, work):
    """Queued work does not keep its buffers alive; freeing one early is a fault."""
    references = [weakref.ref(array) for array in arrays]

    def run():
        alive = [reference() for reference in references]
        assert not any(array is None for array in alive), "a buffer was freed before its stream was done"
        work(*alive)

    return run


def _release(owner, size):
    owner.used -= size


def _own(values):
    _require_context()
    values = np.asarray(values)
    if machine.used + values.nbytes > min(machine.memory, machine.pool_limit or machine.memory):
        raise OutOfMemoryError(f"Out of memory allocating {values.nbytes:,} bytes")
    block = np.empty(values.nbytes + 512, np.uint8)
    aligned = block[-block.ctypes.data % 256 :][: values.nbytes].view(values.dtype).reshape(values.shape)
    aligned[...] = values
    machine.used += values.nbytes
    machine.peak = max(machine.peak, machine.used)
    array = ndarray(aligned)
    weakref.finalize(array, _release, machine, values.nbytes)
    return array


def _rubbish(shape, dtype=float):
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 77).astype(dtype)


def _queued(values):
    array = empty(values.shape, values.dtype)
    get_current_stream().queue(functools.partial(np.copyto, array._values, values))
    return array


def empty(shape, dtype=float):
    return _own(_rubbish(shape, dtype))


def zeros(shape, dtype=float):
    return _queued(np.zeros(shape, dtype))


def asarray(a):
    if isinstance(a, ndarray):
        return a
    machine.uploads.append(np.shape(a))
    machine.bytes_moved += np.asarray(a).nbytes
    if np.isfortran(np.asarray(a)):  # CuPy keeps the order
        flipped = _queued(np.array(a).T)
        return ndarray(flipped._values.T, flipped)
    return _queued(np.array(a, order="C"))


def ascontiguousarray(a):
    return a if a._values.flags.c_contiguous else _own(a._now())


def broadcast_to(array, shape):
    return ndarray(np.broadcast_to(array._values, shape), array)


def get_default_memory_pool():
    return types.SimpleNamespace(
        free_bytes=lambda: 0, used_bytes=lambda: machine.used, get_limit=lambda: machine.pool_limit
    )


class RawModule:
    def __init__(self, *, code=None, options=()):
        assert isinstance(options, tuple)
        self._code, self._options = machine.edit(code), options

    def get_function(self, name):
        return functools.partial(_launch, compile_module(self._code, self._options)[name])


def _launch(kernel, grid, block, args):
    assert all(isinstance(part, tuple) for part in (grid, block, args))
    sizes = (*(*grid, 1)[:2], *block)
    assert all(type(size) is int for size in sizes)
    assert 0 < sizes[0] < 2**31 and 0 < sizes[1] <= 65535 and 0 < sizes[2] <= 1024
    name, counts = kernel.entry.name, machine.counts

    # Pointers take arrays on this device, and nothing else does. Values are copied at once.
    arrays = [arg for arg in args if isinstance(arg, ndarray)]
    assert all(array.device.id == state.device for array in arrays)
    arguments = [arg._values if isinstance(arg, ndarray) else copy.copy(arg) for arg in args]
    kernel.check_arguments(arguments)
    assert [isinstance(arg, ndarray) for arg in args] == [parameter.is_pointer for parameter in kernel.parameters]

    def run(*_):
        counts[name] = counts.get(name, Counts()) + kernel.launch(sizes[:2], sizes[2], arguments)

    machine.launches.append((name, state.device))
    get_current_stream().queue(_while_alive([_root(array) for array in arrays], run))


def _device_count():
    if not machine.devices:
        raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient for CUDA runtime version")
    return machine.devices


_host, state = threading.RLock(), State()
machine = Machine()
cuda = types.SimpleNamespace(
    Device=Device,
    Stream=Stream,
    get_current_stream=get_current_stream,
    memory=types.SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    driver=types.SimpleNamespace(CUDADriverError=CUDADriverError),
    runtime=types.SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        driverGetVersion=lambda: 13000,
        runtimeGetVersion=lambda: 12040,
        getDevice=lambda: state.device,
        getDeviceCount=_device_count,
        getDeviceProperties=lambda device: {"name": b"Stand-in"},
    ),
)
cupyx = types.SimpleNamespace(empty_pinned=_rubbish)

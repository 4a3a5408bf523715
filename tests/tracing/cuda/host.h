// Just enough of CUDA C for a host compiler to run the kernels: each thread of a block is a
// fiber, so __shared__ memory and __syncthreads() behave as on a GPU.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define __forceinline__ inline
#define __shared__ static
#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "kernel check failed: %s\n", #condition), abort()))

struct alignas(16) float4 { float x, y, z, w; };
struct alignas(16) int4 { int x, y, z, w; };
struct uint3 { unsigned x, y, z; };
static uint3 threadIdx, blockIdx, blockDim, gridDim;

// Reads must be aligned, and lie within an array that was passed to the kernel.
static const size_t* allowed;
template <class T> T __ldg(const T* p) {
    bool inside = false;
    for (const size_t* span = allowed; span[1] && !inside; span += 2) inside = (size_t)p >= span[0] && (size_t)(p + 1) <= span[1];
    CHECK(inside && (size_t)p % sizeof(T) == 0);
    return *p;
}

template <class T> T atomicAdd(T* p, T value) { return std::exchange(*p, *p + value); }
inline long long __double_as_longlong(double x) { long long bits; memcpy(&bits, &x, 8); return bits; }

constexpr int MOST_THREADS = 1024, FIBER_STACK = 32768;
static ucontext_t scheduler, fibers[MOST_THREADS];
static bool finished[MOST_THREADS];
static std::function<void()> body;
inline void __syncthreads() { swapcontext(&fibers[threadIdx.x], &scheduler); }

inline void run_block() {
    static char stacks[MOST_THREADS][FIBER_STACK];
    for (unsigned t = 0; t < blockDim.x; ++t) {
        getcontext(&fibers[t]);
        fibers[t].uc_stack.ss_sp = stacks[t];
        fibers[t].uc_stack.ss_size = FIBER_STACK;
        fibers[t].uc_link = &scheduler;
        finished[t] = false;
        makecontext(&fibers[t], +[] { body(); finished[threadIdx.x] = true; }, 0);
    }
    while (!finished[0]) {
        for (threadIdx.x = blockDim.x; threadIdx.x--;) swapcontext(&scheduler, &fibers[threadIdx.x]);
        for (unsigned t = 0; t < blockDim.x; ++t) CHECK(finished[t] == finished[0]);  // all reach every barrier
    }
}

template <class... A, size_t... I>
void launch(void (*kernel)(A...), const unsigned* sizes, void** args, const size_t* spans, std::index_sequence<I...>) {
    gridDim = {sizes[0], sizes[1], 1};
    blockDim = {sizes[2], 1, 1};
    allowed = spans;
    body = [=] { kernel(*(A*)args[I]...); };
    for (blockIdx.y = 0; blockIdx.y < gridDim.y; ++blockIdx.y)
        for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) run_block();
}

template <class... A>
void launch(void (*kernel)(A...), const unsigned* sizes, void** args, const size_t* spans) {
    launch(kernel, sizes, args, spans, std::index_sequence_for<A...>());
}

// A parameter as "*f8" or "i4": a pointer or a value, then its kind and size as NumPy names them.
template <class T> int describe(char* out) {
    using V = std::remove_cv_t<std::remove_pointer_t<T>>;
    const char kind = std::is_same_v<V, bool> ? 'b' : std::is_floating_point_v<V> ? 'f' : std::is_signed_v<V> ? 'i'
                    : std::is_unsigned_v<V> ? 'u' : 'V';
    return sprintf(out, "%s%c%d ", std::is_pointer_v<T> ? "*" : "", kind, (int)sizeof(V));
}

template <class... A> void describe(void (*)(A...), char* out) { ((out += describe<A>(out)), ...); }

#define EXPORT(name) \
    extern "C" void launch_##name(const unsigned* sizes, void** args, const size_t* spans) { launch(name, sizes, args, spans); } \
    extern "C" void describe_##name(char* out) { describe(name, out); }

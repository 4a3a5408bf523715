// PTX's types, and its arithmetic where that differs from C++'s.

#include <stdint.h>
#include <string.h>

using pred = bool;
using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;
using s8 = int8_t;
using s16 = int16_t;
using s32 = int32_t;
using s64 = int64_t;
using f32 = float;
using f64 = double;

#define INLINE static inline __attribute__((always_inline))

template <class T> constexpr u32 WIDTH = 8 * sizeof(T);
template <class T> constexpr bool IS_SIGNED = T(-1) < T(0);

// Where the variables of one state space lie in its memory. The translated kernel declares PARAM, LOCAL and SHARED.
template <u32 count> struct Layout {
    u32 bytes;
    struct { u32 start, size; } variables[count + 1];  // one is spare, since an array cannot be empty
};

// Floats.

INLINE u32 bits_of(f32 x) { return __builtin_bit_cast(u32, x); }
INLINE u64 bits_of(f64 x) { return __builtin_bit_cast(u64, x); }
INLINE f32 f32_from_bits(u32 bits) { return __builtin_bit_cast(f32, bits); }
INLINE f64 f64_from_bits(u64 bits) { return __builtin_bit_cast(f64, bits); }

INLINE f32 flush(f32 x) { return __builtin_expect(__builtin_fabsf(x) < 0x1p-126f, 0) ? x * 0.0f : x; }
INLINE f32 fused(f32 a, f32 b, f32 c) { return __builtin_fmaf(a, b, c); }
INLINE f64 fused(f64 a, f64 b, f64 c) { return __builtin_fma(a, b, c); }
INLINE f32 square_root(f32 x) { return __builtin_sqrtf(x); }
INLINE f64 square_root(f64 x) { return __builtin_sqrt(x); }
INLINE f32 magnitude(f32 x) { return __builtin_fabsf(x); }
INLINE f64 magnitude(f64 x) { return __builtin_fabs(x); }
template <class T> INLINE T magnitude(T x) { return x < 0 ? -x : x; }

// The minimum and maximum pass over a NaN, and take -0 to be less than +0.
template <class T> INLINE T least(T a, T b) {
    if (__builtin_expect(a < b || a > b, 1)) return a < b ? a : b;
    return b != b || (a == b && __builtin_signbit(f64(a))) ? a : b;
}

template <class T> INLINE T most(T a, T b) {
    if (__builtin_expect(a < b || a > b, 1)) return a > b ? a : b;
    return b != b || (a == b && __builtin_signbit(f64(b))) ? a : b;
}

// A whole number as an integer type, or the nearest that the type holds. NaN gives 0.
template <class T> INLINE T saturated(f64 x) {
    const T highest = T(~0ull >> (64 - WIDTH<T> + IS_SIGNED<T>)), lowest = T(~highest);
    return x != x ? 0 : x <= f64(lowest) ? lowest : x >= f64(highest) ? highest : T(x);
}

// Integers. A GPU does not trap on any division, and shifts by any amount.

template <class T> INLINE T quotient(T a, T b) { return b == 0 ? T(-1) : IS_SIGNED<T> && b == T(-1) ? T(-a) : a / b; }
template <class T> INLINE T high_product(T a, T b) { return T((unsigned __int128)a * b >> WIDTH<T>); }
template <class T> INLINE T shift_left(T a, u32 n) { return n < WIDTH<T> ? a << n : 0; }
template <class T> INLINE T shift_right(T a, u32 n) { return n < WIDTH<T> ? a >> n : a < 0 ? T(-1) : 0; }
template <class T> INLINE u32 leading_zeros(T a) { return a ? __builtin_clzll(a) - (64 - WIDTH<T>) : WIDTH<T>; }
INLINE u64 joined(u32 low, u32 high) { return u64(high) << 32 | low; }
INLINE u64 low_bits(u32 count) { return shift_left<u64>(1, count) - 1; }

template <class T> INLINE T reversed_bits(T a) {
    T reversed = 0;
    for (u32 bit = 0; bit < WIDTH<T>; ++bit) reversed = reversed << 1 | (a >> bit & 1);
    return reversed;
}

// A field of bits. That of a signed type is extended by its highest bit.
template <class T> INLINE T extract_field(T a, u32 start, u32 length) {
    const T field = shift_right(a, start) & low_bits(length);
    const bool negative = IS_SIGNED<T> && length && shift_right(a, start + length - 1) & 1;
    return negative ? field | ~low_bits(length) : field;
}

template <class T> INLINE T insert_field(T field, T into, u32 start, u32 length) {
    const T place = shift_left(low_bits(length), start);
    return (into & ~place) | (shift_left(field, start) & place);
}

// Any function of three bits, given by its truth table, at each of the 32 places.
INLINE u32 look_up_bits(u32 a, u32 b, u32 c, u32 table) {
    u32 result = 0;
    for (u32 row = 0; row < 8; ++row) {
        if (table >> row & 1) result |= (row & 4 ? a : ~a) & (row & 2 ? b : ~b) & (row & 1 ? c : ~c);
    }
    return result;
}

// Each of four hexadecimal digits picks one of eight bytes. Its highest bit asks for the byte's sign instead.
INLINE u32 pick_bytes(u64 bytes, u32 digits) {
    u32 result = 0;
    for (u32 place = 0; place < 4; ++place) {
        const u32 digit = digits >> 4 * place;
        const s8 byte = bytes >> 8 * (digit & 7);
        result |= u32(u8(digit & 8 ? byte >> 7 : byte)) << 8 * place;
    }
    return result;
}

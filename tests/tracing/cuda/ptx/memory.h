// The state spaces. Each `in_` function checks an access, and returns where its bytes are on the host.

enum Access { READ, WRITE, ATOMIC, ACCESS_KINDS };

// A variable's address is its number followed by 20 bits of offset. So variables lie far apart, and an access that
// runs off the end of one does not land in the next.
constexpr u32 OFFSET_BITS = 20;
constexpr u64 address_of_variable(u64 number) { return (number + 1) << OFFSET_BITS; }

// A generic address is that of global memory on the host, unless it lies in one of these windows.
constexpr u64 LOCAL_WINDOW = 1ull << 62, SHARED_WINDOW = 1ull << 63;

alignas(16) static u8 parameters[PARAM.bytes + 1], shared[SHARED.bytes + 1];

// The place of an address in the memory of its state space.
template <u32 count> INLINE u32 locate(const Layout<count>& layout, u64 address, u32 size, const char* stray) {
    const u64 number = (address >> OFFSET_BITS) - 1, offset = address & low_bits(OFFSET_BITS);
    if (number >= count || offset + size > layout.variables[number].size) fault(stray);
    if (offset % size) fault("misaligned access");
    return layout.variables[number].start + offset;
}

INLINE u8* in_param(Thread&, u64 address, u32 size, Access) {
    return parameters + locate(PARAM, address, size, "stray access to the parameters");
}

INLINE u8* in_local(Thread& thread, u64 address, u32 size, Access) {
    return thread.local + locate(LOCAL, address, size, "stray access to local memory");
}

__attribute__((noinline)) static u8* in_global(Thread&, u64 address, u32 size, Access) {
    if (address & (size - 1)) fault("misaligned access");
    launch.global_bytes += size;
    for (const Span* array = launch.arrays; array < launch.arrays + launch.array_count; ++array) {
        if (array->start <= address && address < array->end && size <= array->end - address) return (u8*)address;
    }
    fault("stray access to global memory");
}

// Races. Two threads race if they touch a byte with no barrier between, unless both read or both are atomic. For lanes
// of one warp, a __syncwarp between them will do.

constexpr u32 SEVERAL_WARPS = ~0u;

// Who has touched a byte in one way, and when the last of them did.
struct Touch {
    u64 time;
    u32 warp, lanes;
};

static Touch touches[SHARED.bytes + 1][ACCESS_KINDS];
static u64 last_barrier;

// The lanes of a touch by the thread's own warp with which it has not synchronised since.
static u32 unordered_lanes(const Touch& touch, const Thread& thread) {
    u32 lanes = 0;
    FOR_EACH_LANE(other, touch.lanes & ~(1u << thread.lane())) {
        if (thread.synchronised_with[other] <= touch.time) lanes |= 1u << other;
    }
    return lanes;
}

static void touch_byte(const Thread& thread, u32 place, Access access) {
    // Look for an earlier touch that conflicts with this one.
    for (int kind = 0; kind < ACCESS_KINDS; ++kind) {
        const Touch& earlier = touches[place][kind];
        if (earlier.time < last_barrier || (kind == access && access != WRITE)) continue;
        if (earlier.warp != thread.warp() || unordered_lanes(earlier, thread)) fault("race in shared memory");
    }

    // Note this one, with those of its kind that it does not come after.
    Touch& touch = touches[place][access];
    if (touch.time < last_barrier) {
        touch = {now, thread.warp(), 1u << thread.lane()};
    } else if (touch.warp == thread.warp()) {
        const u32 others = touch.time == now ? touch.lanes : unordered_lanes(touch, thread);
        touch = {now, thread.warp(), others | 1u << thread.lane()};
    } else {
        touch = {now, SEVERAL_WARPS, 0};
    }
}

__attribute__((noinline)) static u8* in_shared(Thread& thread, u64 address, u32 size, Access access) {
    const u32 place = locate(SHARED, u32(address), size, "stray access to shared memory");
    for (u32 byte = 0; byte < size; ++byte) touch_byte(thread, place + byte, access);
    return shared + place;
}

__attribute__((noinline)) static u8* in_generic(Thread& thread, u64 address, u32 size, Access access) {
    if (address >> 32 == SHARED_WINDOW >> 32) return in_shared(thread, address - SHARED_WINDOW, size, access);
    if (address >> 32 == LOCAL_WINDOW >> 32) return in_local(thread, address - LOCAL_WINDOW, size, access);
    return in_global(thread, address, size, access);
}

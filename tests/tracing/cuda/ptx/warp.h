// A launch, its threads and warps, and what the lanes of a warp do together.

constexpr u32 WARP_SIZE = 32, MOST_THREADS = 1024;

#define FOR_EACH_LANE(lane, lanes) \
    for (u32 rest = (lanes), lane; rest && (lane = __builtin_ctz(rest), true); rest &= rest - 1)

// These mirror `_Launch` in library.py.
struct Span { u64 start, end; };
struct Runs { u64 by_warps, by_lanes; };
struct Launch {
    u32 blocks_x, blocks_y, threads, array_count;
    const Span* arrays;  // the global memory that the kernel may touch
    const void* const* arguments;
    Runs* runs;  // of each basic block
    u64 global_bytes;
};

static Launch launch;
static u32 block_x, block_y;

// A fault ends the launch.
struct Fault { const char* kind; };
[[noreturn]] __attribute__((noinline, cold)) static void fault(const char* kind) { throw Fault{kind}; }

// It ticks at each synchronisation, so that an access to memory can be told to be before or after one.
static u64 now;

struct Thread {
    u32 id;
    Registers registers;
    alignas(16) u8 local[LOCAL.bytes + 1];
    u64 synchronised_with[WARP_SIZE];  // the time of its last __syncwarp with each lane

    u32 lane() const { return id % WARP_SIZE; }
    u32 warp() const { return id / WARP_SIZE; }
};

enum class Shuffle { up, down, bfly, idx };
struct Shuffled { u32 value; pred in_range; };

struct Warp {
    Thread* threads;
    u32 alive;   // the lanes that have not left the kernel
    u32 active;  // those that run the present basic block
    bool at_barrier;

    // What the lanes have offered to the present collective.
    u32 masks[WARP_SIZE], values[WARP_SIZE];
    u32 ayes, checked;

    // A lane's mask must name the lane itself, and no living lane that is elsewhere.
    void offer(const Thread& thread, u32 mask, u32 value) {
        const u32 lane = thread.lane(), bit = 1u << lane;
        if (!(mask & bit) || mask & alive & ~active) fault("wrong mask in a vote, shuffle or __syncwarp");
        masks[lane] = mask;
        values[lane] = value;
        ayes = value ? ayes | bit : ayes & ~bit;
        checked = 0;
    }

    // The lanes that take part with this one. They must all have given the same mask.
    u32 members(const Thread& thread) {
        const u32 mask = masks[thread.lane()];
        FOR_EACH_LANE(other, mask & active & ~checked) {
            if (masks[other] != mask) fault("wrong mask in a vote, shuffle or __syncwarp");
        }
        checked |= mask;
        return mask & active;
    }

    u32 vote_ballot(const Thread& thread) { return ayes & members(thread); }
    pred vote_any(const Thread& thread) { return vote_ballot(thread) != 0; }
    pred vote_all(const Thread& thread) { return vote_ballot(thread) == members(thread); }
    pred vote_uni(const Thread& thread) { return vote_all(thread) || !vote_any(thread); }

    // `limits` holds the last lane that may be read, and the bits of a lane's number that name its segment.
    Shuffled shuffle(const Thread& thread, Shuffle mode, u32 operand, u32 limits) {
        const int lane = thread.lane(), step = operand & 31, segment_bits = limits >> 8 & 31;
        const int segment = lane & segment_bits, limit = segment | (limits & 31 & ~segment_bits);
        int source = mode == Shuffle::up     ? lane - step
                     : mode == Shuffle::down ? lane + step
                     : mode == Shuffle::bfly ? lane ^ step
                                             : segment | (step & ~segment_bits);
        const pred in_range = mode == Shuffle::up ? source >= limit : source <= limit;
        if (!in_range) source = lane;
        if (!(members(thread) >> source & 1)) fault("shuffle from a lane that takes no part");
        return {values[source], in_range};
    }

    void synchronise(Thread& thread) {
        ++now;
        FOR_EACH_LANE(other, members(thread)) thread.synchronised_with[other] = now;
    }
};

// Runs a launch: one block of threads after another, and in each, one warp after another from barrier to barrier.

constexpr int EXIT = -1;     // as in control_flow.py
constexpr u8 RUBBISH = 0x77;  // what registers, local memory and shared memory hold at first

struct BasicBlock {
    u32 (*run)(Warp&);  // returns the lanes that take its jump
    int taken, not_taken, rejoin;
};

extern const BasicBlock BASIC_BLOCKS[] __attribute__((visibility("hidden")));

// Lanes that run together from the basic block `next` until they come to `rejoin`.
struct Path {
    int next, rejoin;
    u32 lanes;
};

// Run a warp from a basic block until it has passed a barrier. Returns the block after that, or EXIT.
static int run_warp(Warp& warp, int start) {
    // The path on top of the stack runs. Each split adds two paths with fewer lanes, which bounds the depth.
    Path stack[2 * WARP_SIZE + 1] = {{start, EXIT, warp.alive}};
    const u32 all_lanes = warp.alive;
    warp.at_barrier = false;
    for (int size = 1; size;) {
        Path& path = stack[size - 1];
        if (path.next == path.rejoin || path.next == EXIT) {
            --size;
            continue;
        }

        // Run its next basic block.
        const BasicBlock& block = BASIC_BLOCKS[path.next];
        launch.runs[path.next].by_warps += 1;
        launch.runs[path.next].by_lanes += __builtin_popcount(path.lanes);
        warp.active = path.lanes;
        const u32 taken = block.run(warp), not_taken = path.lanes & ~taken;
        if (warp.at_barrier) {
            if (path.lanes != all_lanes) fault("divergent barrier");
            return block.not_taken;
        }
        if (block.taken == EXIT) warp.alive &= ~taken;
        if (block.not_taken == EXIT) warp.alive &= ~not_taken;

        // If the lanes part, the path waits where they will rejoin, and the two sides run first.
        if (taken && not_taken) {
            path.next = block.rejoin;
            if (path.next == path.rejoin) --size;
            stack[size++] = {block.taken, block.rejoin, taken};
            stack[size++] = {block.not_taken, block.rejoin, not_taken};
        } else {
            path.next = taken ? block.taken : block.not_taken;
        }
    }
    return EXIT;
}

static void run_thread_block() {
    static Thread threads[MOST_THREADS];
    static Warp warps[MOST_THREADS / WARP_SIZE];

    memset(shared, RUBBISH, sizeof shared);
    for (u32 id = 0; id < launch.threads; ++id) {
        threads[id].id = id;
        memset(&threads[id].registers, RUBBISH, sizeof(Registers));
        memset(threads[id].local, RUBBISH, LOCAL.bytes);
    }
    const u32 warp_count = (launch.threads + WARP_SIZE - 1) / WARP_SIZE;
    for (u32 w = 0; w < warp_count; ++w) {
        warps[w].threads = threads + w * WARP_SIZE;
        warps[w].alive = low_bits(launch.threads - w * WARP_SIZE);
    }

    // All the warps must stop at the same barrier, or else all leave.
    for (int start = 0; start != EXIT;) {
        last_barrier = ++now;
        const int stop = run_warp(warps[0], start);
        for (u32 w = 1; w < warp_count; ++w) {
            if (run_warp(warps[w], start) != stop || warps[w].at_barrier != warps[0].at_barrier) {
                fault("divergent barrier");
            }
        }
        start = stop;
    }
}

// Returns the kind of the fault that ended the launch, or null.
extern "C" const char* run_launch(Launch* given) {
    launch = *given;
    for (u32 i = 0; PARAM.variables[i].size; ++i) {
        memcpy(parameters + PARAM.variables[i].start, launch.arguments[i], PARAM.variables[i].size);
    }
    try {
        for (block_y = 0; block_y < launch.blocks_y; ++block_y) {
            for (block_x = 0; block_x < launch.blocks_x; ++block_x) run_thread_block();
        }
    } catch (const Fault& caught) {
        return caught.kind;
    }
    given->global_bytes = launch.global_bytes;
    return nullptr;
}

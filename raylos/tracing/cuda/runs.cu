// The kernels that find which receivers are near which transmitters, so that the rest are never looked at.
//
// z_order gives keys by which the receivers are sorted, so that neighbours in the array are neighbours on the ground.
// bound_runs then puts a box round each run of them, and list_visits lists the runs in range of each transmitter.

constexpr int RUN = 1024;  // receivers that share a box
constexpr float LARGEST_16_BITS = 65535.0f;

// A transmitter, and a run of receivers that may be in its range. One block of threads traces those links.
struct Visit {
    int site, run;
};

// Turn a share from 0 to 1 into 16 bits, and spread them over the even places of 32.
STEP unsigned int spread_bits(float share) {
    unsigned int bits = (unsigned int)(fminf(fmaxf(share, 0.0f), 1.0f) * LARGEST_16_BITS);
    bits = (bits | bits << 8) & 0x00ff00ffu;
    bits = (bits | bits << 4) & 0x0f0f0f0fu;
    bits = (bits | bits << 2) & 0x33333333u;
    return (bits | bits << 1) & 0x55555555u;
}

// Each receiver's Morton code, on a square twice as wide as the scene. In that order a warp's links walk alike.
extern "C" __global__ void z_order(const Node*, const Triangle*, Space space, const double* rx, long long receivers,
                                   unsigned int* keys) {
    const Share share = warp_share(receivers);
    const float scale = 0.25f / space.half_width;
    for (long long i = share.first + lane_number(); i < share.end; i += WARP) {
        const Vec p = local_point(load_point(rx + 3 * i), space);
        keys[i] = spread_bits(p.x * scale + 0.5f) | spread_bits(p.y * scale + 0.5f) << 1;
    }
}

// Write each point in float32 about the origin, and report any that is not usable.
extern "C" __global__ void localise(const Node*, const Triangle*, Space space, const double* points, long long count,
                                    float4* local, int* bad_point) {
    const Share share = warp_share(count);
    for (long long i = share.first + lane_number(); i < share.end; i += WARP) {
        const Vec p = local_point(load_point(points + 3 * i), space);
        if (!is_usable(p)) *bad_point = 1;
        local[i] = {p.x, p.y, p.z, 0.0f};
    }
}

STEP float least_in_warp(float value) {
    for (int apart = WARP / 2; apart; apart /= 2) value = fminf(value, __shfl_xor_sync(ALL_LANES, value, apart));
    return value;
}

// Write each run's box in plan: its low x and y, and then its high x and y. One warp takes each run.
extern "C" __global__ void bound_runs(const Node*, const Triangle*, Space, const float4* local, int receivers,
                                      float4* boxes) {
    const int run = (blockIdx.x * blockDim.x + threadIdx.x) / WARP;
    if (RUN * run >= receivers) return;
    float4 box = {BEYOND_ALL, BEYOND_ALL, -BEYOND_ALL, -BEYOND_ALL};
    for (int i = RUN * run + lane_number(); i < min(RUN * (run + 1), receivers); i += WARP) {
        const float4 p = __ldg(local + i);
        box = {fminf(box.x, p.x), fminf(box.y, p.y), fmaxf(box.z, p.x), fmaxf(box.w, p.y)};
    }
    box = {least_in_warp(box.x), least_in_warp(box.y), -least_in_warp(-box.z), -least_in_warp(-box.w)};
    if (lane_number() == 0) boxes[run] = box;
}

// The square of a range, widened so that no rounding to float32 can put a link from this site beyond it.
STEP float widened_square(float range, Vec site) {
    const float widened = fmaf(4.0f * ROUNDING, range + largest_part(site), range) + SMALLEST_DIRECTION;
    return widened * widened;
}

STEP float gap(float at, float low, float high) { return most(low - at, at - high, 0.0f); }

// Add to visits each run whose box is in range of each site.
extern "C" __global__ void list_visits(const Node*, const Triangle*, Space, const float4* local_sites, int first_site,
                                       int sites, const float4* boxes, int runs, float range, Visit* visits,
                                       unsigned int* visit_count) {
    const Share share = warp_share((long long)sites * runs);
    for (int i = (int)share.first + lane_number(); i < share.end; i += WARP) {
        const Visit visit = {first_site + i / runs, i % runs};
        const Vec site = corner(__ldg(local_sites + visit.site));
        const float4 box = __ldg(boxes + visit.run);
        const Vec away = {gap(site.x, box.x, box.z), gap(site.y, box.y, box.w), 0.0f};
        if (dot(away, away) <= widened_square(range, site)) visits[atomicAdd(visit_count, 1u)] = visit;
    }
}

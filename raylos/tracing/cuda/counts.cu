// The kernels that trace the links in range from every transmitter to every receiver, and count or list them.
//
// Each block makes one of the visits that runs.cu listed. A warp's receivers are neighbours, so its lanes walk alike.

constexpr int SHARED_COUNTS = 2048;  // if a transmitter has more counts than this, they go straight to the result

// The tiers, as in interface/protocol.py. From FIRST_ZONE on, there is one for each of the rising detours.
constexpr int ALL_LINKS = 0, PLAIN_LOS = 1, FIRST_ZONE = 2;

constexpr int NO_BIN = -1;

// What is asked of the links. It is passed by value; counts.py has its dtype.
struct Binning {
    int bins, in_3d, tiers;
    float first_edge, range;
    float bins_per_metre;  // if they were all of one width
};

// The bin of a squared distance. Doubles that are not negative sort as their bits do, and a GPU compares integers
// faster. Most curves have bins of one width, so a guess from the distance in float32 is tried before a binary search.
STEP int find_bin(const long long* squared_edges, const Binning& binning, double squared, float distance) {
    const long long key = __double_as_longlong(squared);
    const int guess = min(max((int)((distance - binning.first_edge) * binning.bins_per_metre), 0), binning.bins - 1);
    if (__ldg(squared_edges + guess) <= key && key < __ldg(squared_edges + guess + 1)) return guess;
    if (key < __ldg(squared_edges) || key >= __ldg(squared_edges + binning.bins)) return NO_BIN;
    int low = 0, high = binning.bins;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (key < __ldg(squared_edges + middle)) {
            high = middle;
        } else {
            low = middle;
        }
    }
    return low;
}

// Every kernel here begins with these. Each point is given twice: as it came, and in float32 about the origin.
#define VISIT_PARAMETERS                                                                                            \
    const Node *nodes, const Triangle *triangles, Space space, const Visit *visits, const double *tx,               \
        const float4 *local_tx, const double *rx, const float4 *local_rx, int receivers, Binning binning,           \
        const long long *squared_edges, const float *detours, const Pyramid *pyramids, const float *values,         \
        int field_count
#define VISIT_ARGUMENTS                                                                                             \
    nodes, triangles, space, visits, tx, local_tx, rx, local_rx, receivers, binning, squared_edges, detours,        \
        pyramids, values, field_count

// What is tested after the plain rule on the triangles. Each has kernels of its own, so that it costs the others no
// registers.
enum Also { NOTHING, ZONES, HEIGHT_FIELDS };

// Trace the links of this block's visit that are in a bin, and that the recorder wants. Tell it the last tier that each
// one reaches.
template <Also also, class Recorder>
STEP void make_visit(VISIT_PARAMETERS, Recorder& recorder) {
    const Tree tree = {nodes, triangles, space.margin, space.tolerance};
    const Visit visit = visits[blockIdx.x];
    const Point site = load_point(tx + 3LL * visit.site);
    const Vec local_site = corner(__ldg(local_tx + visit.site));
    const float widest = widened_square(binning.range, local_site);
    const int zones = binning.tiers - FIRST_ZONE;
    int stack[STACK_SIZE];
    int last_blocker = NO_TRIANGLE, last_tightest = NO_TRIANGLE;

    const int per_warp = RUN * WARP / blockDim.x, first = RUN * visit.run + per_warp * (threadIdx.x / WARP);
    for (int i = first + lane_number(); i < min(first + per_warp, receivers); i += WARP) {
        // Skip a receiver that is surely out of range. The others are binned exactly, in float64.
        const Vec local_point = corner(__ldg(local_rx + i)), rough = local_point - local_site;
        const float rough_square = rough.x * rough.x + rough.y * rough.y + (binning.in_3d ? rough.z * rough.z : 0.0f);
        if (!(rough_square <= widest) || !recorder.wants(i)) continue;
        Link link = {site, load_point(rx + 3LL * i), local_site, local_point};
        const Point apart = link.rx - site;
        double square = apart.x * apart.x + apart.y * apart.y;
        if (binning.in_3d) square += apart.z * apart.z;
        const int bin = find_bin(squared_edges, binning, square, sqrtf(rough_square));
        if (bin == NO_BIN) continue;

        // The search starts from the site, since a blocker near it hides the most receivers.
        bool is_clear = also == HEIGHT_FIELDS && !space.has_triangles;
        if (!is_clear) is_clear = !draw_in(link, space) || !is_blocked(tree, link.start, link.end, stack, last_blocker);
        if (also == HEIGHT_FIELDS && is_clear) is_clear = clears_fields({pyramids, values, field_count}, site, link.rx);

        // One search, as wide as the widest zone, serves all the zones.
        int tier = is_clear ? PLAIN_LOS : ALL_LINKS;
        if (also == ZONES && is_clear) {
            const float limit = __ldg(detours + zones - 1);
            const float detour = link_detour(tree, space, link, limit, zones == 1, stack, last_tightest);
            for (int zone = 0; zone < zones && detour >= __ldg(detours + zone); ++zone) tier = FIRST_ZONE + zone;
        }
        recorder.record(i, bin, tier);
    }
}

// Adds each link to its transmitter's counts[bin][tier], by way of the block's tally if there is one.
struct Counter {
    unsigned int* tally;
    unsigned long long* counts;
    int tally_size, tiers;

    __device__ __forceinline__ bool wants(int) const { return true; }
    __device__ __forceinline__ void record(int, int bin, int tier) {
        if (tally_size) {
            atomicAdd(tally + tiers * bin + tier, 1u);
        } else {
            atomicAdd(counts + tiers * bin + tier, 1ull);
        }
    }
};

template <Also also>
STEP void count_links(VISIT_PARAMETERS, unsigned long long* counts) {
    __shared__ unsigned int tally[SHARED_COUNTS];
    const int size = binning.tiers * binning.bins, tally_size = size <= SHARED_COUNTS ? size : 0;
    for (int i = threadIdx.x; i < tally_size; i += blockDim.x) tally[i] = 0;
    __syncthreads();

    Counter counter = {tally, counts + (long long)size * visits[blockIdx.x].site, tally_size, binning.tiers};
    make_visit<also>(VISIT_ARGUMENTS, counter);

    __syncthreads();
    for (int i = threadIdx.x; i < tally_size; i += blockDim.x) {
        if (tally[i]) atomicAdd(counter.counts + i, (unsigned long long)tally[i]);
    }
}

// Lists each link that reaches the last tier, as its transmitter's number and its receiver's before the sorting.
struct Lister {
    const long long* order;
    int2* pairs;
    unsigned int* pair_count;
    int site, last_tier;
    long long least_receiver;

    __device__ __forceinline__ bool wants(int i) const { return __ldg(order + i) >= least_receiver; }
    __device__ __forceinline__ void record(int i, int, int tier) {
        if (tier == last_tier) pairs[atomicAdd(pair_count, 1u)] = {site, (int)__ldg(order + i)};
    }
};

// With only_later, the receivers are the transmitters from number first_receiver on, and each pair is traced once.
#define LIST_PARAMETERS \
    const long long *order, long long first_receiver, int only_later, int2 *pairs, unsigned int *pair_count

template <Also also>
STEP void list_links(VISIT_PARAMETERS, LIST_PARAMETERS) {
    const int site = visits[blockIdx.x].site;
    Lister lister = {order, pairs, pair_count, site, binning.tiers - 1, only_later ? site + 1 - first_receiver : 0};
    make_visit<also>(VISIT_ARGUMENTS, lister);
}

#define KERNELS(rule, also)                                                                           \
    extern "C" __global__ void rule##_counts(VISIT_PARAMETERS, unsigned long long* counts) {          \
        count_links<also>(VISIT_ARGUMENTS, counts);                                                   \
    }                                                                                                 \
    extern "C" __global__ void rule##_pairs(VISIT_PARAMETERS, LIST_PARAMETERS) {                      \
        list_links<also>(VISIT_ARGUMENTS, order, first_receiver, only_later, pairs, pair_count);      \
    }

KERNELS(plain, NOTHING)
KERNELS(fresnel, ZONES)
KERNELS(raster, HEIGHT_FIELDS)

// The kernels that give one answer for each link. plain_los goes first, and the links that it finds clear can then go
// through the kernel for height fields, or one of those for Fresnel zones.
//
// The two ends broadcast as in NumPy. A thread turns each of its links' numbers into an index along each axis, and
// finds the ends by their strides, so an end that many links share is never copied.

constexpr double BLOCKED = -1.0;  // a blocked link's detour, as in interface/protocol.py
constexpr int AXES = 4;
constexpr int NO_FACE = -1;
constexpr long long NAN_BITS = 0x7ff8000000000000;
constexpr float PAST_HIT = 1e-5f;  // as in cpu/blockers.py

// A stretch of the links of an array. It is passed by value; links.py has its dtype.
struct Links {
    long long size[AXES];                            // the array's shape
    long long start_stride[AXES], end_stride[AXES];  // in doubles
    long long first, count;                          // the stretch, in C order
    long long parallel;                              // if not 0, each start is given as a vector from its link's end
};

// Where a link's two ends are in their arrays, in doubles.
struct Offsets {
    long long start, end;
};

STEP Offsets offsets_of(const Links& links, long long number) {
    Offsets offsets = {0, 0};
#pragma unroll
    for (int axis = AXES - 1; axis >= 0; --axis) {
        const long long outer = number < links.size[axis] ? 0 : number / links.size[axis];  // division is slow
        const long long index = number - outer * links.size[axis];
        offsets.start += index * links.start_stride[axis];
        offsets.end += index * links.end_stride[axis];
        number = outer;
    }
    return offsets;
}

// Link i of the stretch.
STEP Link load_link(const Links& links, const double* starts, const double* ends, const Space& space, long long i) {
    const Offsets offsets = offsets_of(links, links.first + i);
    const Point start = load_point(starts + offsets.start), rx = load_point(ends + offsets.end);
    const Point tx = links.parallel ? Point{rx.x + start.x, rx.y + start.y, rx.z + start.z} : start;
    return {tx, rx, local_point(tx, space), local_point(rx, space)};
}

// Every kernel here begins with these. Its outputs have one place for each link of the stretch.
#define LINK_PARAMETERS \
    const Node *nodes, const Triangle *triangles, Space space, const double *starts, const double *ends, Links links

// The plain rule on the triangles.
//
// Links that are not neighbours take different numbers of steps, in a different order. If a warp traced 32 of them to
// their ends, most of its lanes would wait most of the time. So each lane keeps the state of its own walk, and at each
// turn the warp votes. It takes the step that the most lanes wait for: to start a link, to visit a node, or to test a
// triangle. A lane whose link is settled thus gets a new one while the others go on.
extern "C" __global__ void plain_los(LINK_PARAMETERS, bool* los, int* bad_point) {
    const Tree tree = {nodes, triangles, space.margin, space.tolerance};
    const bool start_is_shared = !links.parallel && !links.start_stride[AXES - 1];
    const unsigned int earlier_lanes = (1u << lane_number()) - 1;
    const Share share = warp_share(links.count);
    int next = (int)share.first;
    const int end = (int)share.end;

    int stack[STACK_SIZE];
    Walk walk = {stack, 0, DONE};
    Segment segment = {};
    Line line = {};
    int mine = 0, last_blocker = NO_TRIANGLE;
    while (true) {
        const unsigned int idle_lanes = __ballot_sync(ALL_LANES, walk.current == DONE);
        const int idle = __popc(idle_lanes), at_leaves = __popc(__ballot_sync(ALL_LANES, is_leaf(walk.current)));
        const int at_nodes = WARP - idle - at_leaves;

        if (next < end && idle >= max(at_nodes, at_leaves)) {
            // The idle lanes take the next links, each of which is clear until a triangle blocks it.
            const int i = next + __popc(idle_lanes & earlier_lanes);
            next += idle;
            if (walk.current == DONE && i < end) {
                Link link = load_link(links, starts, ends, space, i);
                const bool usable = is_usable(link.start) && is_usable(link.end);
                if (!usable) *bad_point = 1;
                mine = i;
                los[mine] = usable;
                if (usable && draw_in(link, space)) {
                    // Search from a start that many links share, since a blocker near it hides the most of them.
                    // Otherwise search from the lower end, where a blocker is likeliest.
                    const bool forwards = start_is_shared || starts_lower(link.start, link.end);
                    const Vec a = forwards ? link.start : link.end, b = forwards ? link.end : link.start;
                    segment = make_segment(a, b);
                    line = make_line(a, b - a, 0.0f, 0.0f, 1.0f);
                    const bool is_blocked_again =
                        last_blocker != NO_TRIANGLE && crosses_triangle(tree, last_blocker, segment);
                    if (is_blocked_again) los[mine] = false;
                    walk = {stack, 0, is_blocked_again ? DONE : ROOT};
                }
            }
        } else if (at_nodes > at_leaves) {
            if (is_node(walk.current)) walk.visit_node(tree, line);
        } else if (at_leaves) {
            if (is_leaf(walk.current)) {
                const int triangle = walk.take_triangle();
                if (crosses_triangle(tree, triangle, segment)) {
                    los[mine] = false;
                    last_blocker = triangle;
                    walk.current = DONE;
                }
            }
        } else {
            return;
        }
    }
}

// A lane's next link from i on that is still clear, or one past its share. Each lane skips its own blocked links, so
// that all of them have work in what follows.
STEP long long next_clear(const bool* los, long long i, const Share& share) {
    while (i < share.end && !los[i]) i += WARP;
    return i;
}

#define FOR_EACH_CLEAR_LINK(i)                                                           \
    const Share share = warp_share(links.count);                                         \
    for (long long i = next_clear(los, share.first + lane_number(), share); i < share.end; \
         i = next_clear(los, i + WARP, share))

// Clear los for each link that a height field blocks.
extern "C" __global__ void raster_los(LINK_PARAMETERS, bool* los, const Pyramid* pyramids, const float* values,
                                      int field_count) {
    FOR_EACH_CLEAR_LINK(i) {
        const Link link = load_link(links, starts, ends, space, i);
        los[i] = clears_fields({pyramids, values, field_count}, link.tx, link.rx);
    }
}

// Clear los for each link that has a detour under the limit.
extern "C" __global__ void fresnel_los(LINK_PARAMETERS, bool* los, float limit) {
    const Tree tree = {nodes, triangles, space.margin, space.tolerance};
    int stack[STACK_SIZE];
    int last_tightest = NO_TRIANGLE;
    FOR_EACH_CLEAR_LINK(i) {
        const Link link = load_link(links, starts, ends, space, i);
        los[i] = link_detour(tree, space, link, limit, true, stack, last_tightest) >= limit;
    }
}

// Write each link's least detour, up to the limit.
extern "C" __global__ void least_detours(LINK_PARAMETERS, const bool* los, double limit, double* detours) {
    const Tree tree = {nodes, triangles, space.margin, space.tolerance};
    const float rounded_limit = (float)limit;
    int stack[STACK_SIZE];
    int last_tightest = NO_TRIANGLE;
    FOR_EACH_CLEAR_LINK(i) {
        const Link link = load_link(links, starts, ends, space, i);
        const float detour = link_detour(tree, space, link, rounded_limit, false, stack, last_tightest);
        detours[i] = detour < rounded_limit ? (double)detour : limit;
    }
    for (long long i = share.first + lane_number(); i < share.end; i += WARP) {
        if (!los[i]) detours[i] = BLOCKED;
    }
}

STEP Point as_double(Vec p) { return {(double)p.x, (double)p.y, (double)p.z}; }

// The scene's face that a link meets first from its transmitter, as in cpu/blockers.py. Of faces that coincide, it is
// the lowest. The share of the way at which the link meets it is written to way_share.
STEP int first_blocker(const Tree& tree, const Space& space, const int* face_of_triangle, Link link, int* stack,
                       double& way_share) {
    if (!draw_in(link, space)) return NO_FACE;
    const Point a = from_origin(link.tx, space), way = link.rx - link.tx;
    const Vec direction = link.end - link.start;
    const Segment segment = make_segment(link.start, link.end);
    Line line = make_line(link.start, direction, 0.0f, 0.0f, 1.0f);
    Walk walk = {stack, 0, ROOT};
    int best = NO_FACE;
    for (int leaf = walk.next_leaf(tree, line); leaf != DONE; leaf = walk.next_leaf(tree, line)) {
        for (int number = first_triangle(leaf); number <= last_triangle(leaf); ++number) {
            if (!crosses_triangle(tree, number, segment)) continue;
            const Triangle t = load_triangle(tree, number);
            const Point normal = as_double(normal_of(t));
            const double at = dot(normal, as_double(corner(t.a)) - a) / dot(normal, way);
            const int face = __ldg(face_of_triangle + number);
            if (best != NO_FACE && (at > way_share || (at == way_share && face > best))) continue;
            best = face;
            way_share = at;

            // Search on only as far as the hit.
            const Vec to_hit = as_float(along(a, way, at)) - link.start;
            line.last = fminf(dot(to_hit, direction) / dot(direction, direction) + PAST_HIT, 1.0f);
        }
    }
    return best;
}

// Write each link's first face and the point at which it meets it. A clear link gets NO_FACE and NaN.
extern "C" __global__ void first_blockers(LINK_PARAMETERS, const int* face_of_triangle, int* faces, double* points,
                                          int* bad_point) {
    const Tree tree = {nodes, triangles, space.margin, space.tolerance};
    int stack[STACK_SIZE];
    const Share share = warp_share(links.count);
    for (long long i = share.first + lane_number(); i < share.end; i += WARP) {
        const Link link = load_link(links, starts, ends, space, i);
        const bool usable = is_usable(link.start) && is_usable(link.end);
        if (!usable) *bad_point = 1;
        double way_share = __longlong_as_double(NAN_BITS);
        faces[i] = usable ? first_blocker(tree, space, face_of_triangle, link, stack, way_share) : NO_FACE;
        const Point point = along(link.tx, link.rx - link.tx, way_share);
        points[3 * i] = point.x;
        points[3 * i + 1] = point.y;
        points[3 * i + 2] = point.z;
    }
}

// Both rules for one link whose ends are given in float64, and what else the kernels share.
//
// A consumer card has one float64 unit for every 64 of float32. So float64 is used only to bring a link's ends to the
// tree's origin, to draw in an end that is far away, and to set up a Fresnel zone.

constexpr float FARTHEST = 4e12f;        // metres; a point beyond this is refused
constexpr double SHORTEST_LINK = 1e-9;   // metres; a shorter one has no zone
constexpr float NEARLY_UPRIGHT = 1e-9f;  // the level part of a link's unit direction

// How the tree lies in the scene. It is passed by value; program.py has its dtype.
struct Space {
    double origin[3];
    double half_side;  // of a cube about the origin, twice as wide as the triangles, within which float32 is precise
    float inner_half_side;  // a little less: a float32 point within this is surely within that cube
    float half_width;       // of a square about the origin that holds the whole scene, with its height fields
    float margin, tolerance;
    long long has_triangles;
};

struct Point {
    double x, y, z;
};

STEP Point operator-(Point a, Point b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
STEP Point along(Point a, Point b, double t) { return {a.x + b.x * t, a.y + b.y * t, a.z + b.z * t}; }
STEP double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
STEP Vec as_float(Point p) { return {(float)p.x, (float)p.y, (float)p.z}; }
STEP Point load_point(const double* p) { return {__ldg(p), __ldg(p + 1), __ldg(p + 2)}; }
STEP Point from_origin(Point p, const Space& s) { return p - Point{s.origin[0], s.origin[1], s.origin[2]}; }
STEP Vec local_point(Point p, const Space& s) { return as_float(from_origin(p, s)); }
STEP double largest_part(Point p) { return fmax(fabs(p.x), fmax(fabs(p.y), fabs(p.z))); }
STEP float largest_part(Vec p) { return most(fabsf(p.x), fabsf(p.y), fabsf(p.z)); }

// False for NaN, for infinity, and for a point that is absurdly far away.
STEP bool is_usable(Vec p) { return fabsf(p.x) + fabsf(p.y) + fabsf(p.z) < FARTHEST; }

// A link's ends: as they were given, and in float32 about the origin.
struct Link {
    Point tx, rx;
    Vec start, end;
};

// Cut the span of t from first to last down to where start + way * t lies between low and high.
STEP void keep_between(double start, double way, double low, double high, double& first, double& last) {
    if (way != 0.0) {
        const double at_low = (low - start) / way, at_high = (high - start) / way;
        first = fmax(first, fmin(at_low, at_high));
        last = fmin(last, fmax(at_low, at_high));
    } else if (start < low || start > high) {
        last = -1.0;  // before the link's start, so the span is empty
    }
}

// Draw a link's ends in along it to a cube about the origin, where float32 is precise. False if it misses the cube.
STEP bool clip_to_cube(Point& a, Point& b, double half_side) {
    const Point way = b - a;
    double first = 0.0, last = 1.0;
    keep_between(a.x, way.x, -half_side, half_side, first, last);
    keep_between(a.y, way.y, -half_side, half_side, first, last);
    keep_between(a.z, way.z, -half_side, half_side, first, last);
    a = along(a, way, first);
    b = along(b, way, last - 1.0);
    return first < last;
}

// The same point, hidden from the compiler. It would otherwise move a rare branch's work on a transmitter out of the
// loop over its links, and every thread would pay for it.
STEP Point not_before_here(Point p) {
    asm volatile("" : "+d"(p.x), "+d"(p.y), "+d"(p.z));
    return p;
}

// Draw in the float32 ends of a link that reaches far from the triangles. False if it does not come near them.
STEP bool draw_in(Link& link, const Space& space) {
    if (fmaxf(largest_part(link.start), largest_part(link.end)) < space.inner_half_side) return true;
    Point a = from_origin(not_before_here(link.tx), space), b = from_origin(link.rx, space);
    if (fmax(largest_part(a), largest_part(b)) <= space.half_side) return true;
    const bool comes_near =
        starts_lower(a, b) ? clip_to_cube(a, b, space.half_side) : clip_to_cube(b, a, space.half_side);
    link.start = as_float(a);
    link.end = as_float(b);
    return comes_near;
}

// As least_detour, for a link that passes the plain rule.
STEP float link_detour(const Tree& tree, const Space& space, const Link& link, float limit, bool any_will_do,
                       int* stack, int& last_tightest) {
    // Start at the lower end, so that both directions round alike.
    const Point one = from_origin(link.tx, space), other = from_origin(link.rx, space);
    const Point start = starts_lower(one, other) ? one : other;
    const Point way = (starts_lower(one, other) ? other : one) - start;
    const double length = sqrt(dot(way, way));
    if (length < SHORTEST_LINK) return limit;

    // Anchor the frame at the link's point that is nearest to the origin, so that a far end costs no precision.
    const Point direction = along(Point{0.0, 0.0, 0.0}, way, 1.0 / length);
    const double back = fmin(fmax(-dot(start, direction), 0.0), length);
    const Vec anchor = as_float(along(start, direction, back));

    // Its x runs along the link, and its y is level.
    const Vec x = as_float(direction);
    const float level = sqrtf(x.x * x.x + x.y * x.y);
    const Vec y = level > NEARLY_UPRIGHT ? Vec{-x.y / level, x.x / level, 0.0f} : Vec{0.0f, 1.0f, 0.0f};
    const Frame frame = {anchor, x, y, cross(x, y), (float)back, (float)(length - back)};
    return least_detour(tree, frame, limit, any_will_do, stack, last_tightest);
}

// The items of one warp: from first up to end. Its lanes take neighbouring items.
struct Share {
    long long first, end;
};

STEP int lane_number() { return threadIdx.x % WARP; }

// Each warp takes one stretch of the items, so that the items that a thread meets in turn are near one another.
STEP Share warp_share(long long items) {
    const long long warps = gridDim.x * (blockDim.x / WARP);
    const long long each = (items + warps * WARP - 1) / (warps * WARP) * WARP;
    const long long first = (blockIdx.x * (blockDim.x / WARP) + threadIdx.x / WARP) * each;
    return {first, first + each < items ? first + each : items};
}

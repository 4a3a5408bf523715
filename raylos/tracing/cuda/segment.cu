// The plain rule in float32, operation for operation as in plain.py.

// Seen along the link, a point is at (u - shear_u * w, v - shear_v * w), where w is the link's longest axis.
struct Segment {
    Vec low, high;
    float length, shear_u, shear_v;
    int w;
};

template <class Point>
STEP bool starts_lower(Point a, Point b) {
    return a.z < b.z || (a.z == b.z && (a.y < b.y || (a.y == b.y && a.x <= b.x)));
}

STEP Vec as_uvw(Vec p, int w) { return w == 0 ? Vec{p.y, p.z, p.x} : w == 1 ? Vec{p.z, p.x, p.y} : p; }

// The lower end comes first, so that both directions round alike.
STEP Segment make_segment(Vec a, Vec b) {
    const Vec low = starts_lower(a, b) ? a : b, high = starts_lower(a, b) ? b : a, d = high - low;
    const int w = fabsf(d.x) >= fmaxf(fabsf(d.y), fabsf(d.z)) ? 0 : fabsf(d.y) >= fabsf(d.z) ? 1 : 2;
    const Vec turned = as_uvw(d, w);
    return {low, high, sqrtf(dot(d, d)), turned.x / turned.z, turned.y / turned.z, w};
}

STEP Vec project(float4 point, const Segment& s) {
    const Vec p = as_uvw(corner(point) - s.low, s.w);
    return {p.x - p.z * s.shear_u, p.y - p.z * s.shear_v, 0.0f};
}

STEP bool crosses_triangle(const Tree& tree, int number, const Segment& s) {
    const Triangle t = load_triangle(tree, number);
    // Triangles that share an edge compute the same two products for it, so the link falls on
    // one side of the edge or on it, never between them. Fusing these would break that.
    const Vec a = project(t.a, s), b = project(t.b, s), c = project(t.c, s);
    const float ab = a.x * b.y - a.y * b.x, bc = b.x * c.y - b.y * c.x, ca = c.x * a.y - c.y * a.x;
    const float lowest = least(ab, bc, ca), highest = most(ab, bc, ca);
    if (!((lowest >= 0.0f && highest > 0.0f) || (highest <= 0.0f && lowest < 0.0f))) return false;
    const float low = dot(normal_of(t), s.low - corner(t.a)), high = dot(normal_of(t), s.high - corner(t.a));
    const float nearer = fminf(fabsf(low), fabsf(high));
    // An end within rounding of the plane is on it, however shallow the angle.
    return low * high < 0.0f && nearer > tree.margin && nearer * s.length > fabsf(low - high) * tree.tolerance;
}

// Whether the link is blocked, sought from a outwards. The thread's last blocker is tried first.
STEP bool is_blocked(const Tree& tree, Vec a, Vec b, int* stack, int& blocker) {
    const Segment segment = make_segment(a, b);
    if (blocker != CLEAR && crosses_triangle(tree, blocker, segment)) return true;
    const Line line = make_line(a, b - a, 0.0f, 0.0f, 1.0f);
    Walk walk = {stack, 0, 0};
    for (int leaf; (leaf = walk.next_leaf(tree, line)) != DONE;) {
        for (int number = first_triangle(leaf); number <= last_triangle(leaf); ++number) {
            if (crosses_triangle(tree, number, segment)) {
                blocker = number;
                return true;
            }
        }
    }
    return false;
}

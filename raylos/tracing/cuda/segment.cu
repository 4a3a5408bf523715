// The plain rule in float32, operation for operation as in cpu/rules/plain.py.
//
// The triangle test is the watertight one of Woop, Benthin and Wald. Space is sheared so that the link runs along an
// axis, and the link passes through a triangle if the three edge functions at that axis have one sign. The link's two
// ends must then lie on opposite sides of the triangle's plane.

// Seen along the link, a point is at (u - shear_u * w, v - shear_v * w), where w is the link's longest axis.
struct Segment {
    Vec low, high;
    float length, shear_u, shear_v;
    int w;  // 0, 1 or 2, for x, y or z
};

// Whether a comes before b by z, then y, then x.
template <class Point>
STEP bool starts_lower(Point a, Point b) {
    return a.z < b.z || (a.z == b.z && (a.y < b.y || (a.y == b.y && a.x <= b.x)));
}

STEP int longest_axis(Vec d) {
    if (fabsf(d.x) >= fmaxf(fabsf(d.y), fabsf(d.z))) return 0;
    return fabsf(d.y) >= fabsf(d.z) ? 1 : 2;
}

// Turn the axes round so that axis w comes last.
STEP Vec as_uvw(Vec p, int w) { return w == 0 ? Vec{p.y, p.z, p.x} : w == 1 ? Vec{p.z, p.x, p.y} : p; }

// The lower end comes first, so that both directions round alike.
STEP Segment make_segment(Vec a, Vec b) {
    const Vec low = starts_lower(a, b) ? a : b, high = starts_lower(a, b) ? b : a;
    const Vec way = high - low;
    const int w = longest_axis(way);
    const Vec turned = as_uvw(way, w);
    return {low, high, sqrtf(dot(way, way)), turned.x / turned.z, turned.y / turned.z, w};
}

// Where a corner is, seen along the link.
STEP Vec project(float4 point, const Segment& s) {
    const Vec p = as_uvw(corner(point) - s.low, s.w);
    return {p.x - p.z * s.shear_u, p.y - p.z * s.shear_v, 0.0f};
}

STEP bool crosses_triangle(const Tree& tree, int number, const Segment& s) {
    const Triangle t = load_triangle(tree, number);

    // Is the link's line inside all three edges? Triangles that share an edge compute the same two products for it,
    // so the line falls on one side of the edge or on it, never between them. Fusing these would break that.
    const Vec a = project(t.a, s), b = project(t.b, s), c = project(t.c, s);
    const float ab = a.x * b.y - a.y * b.x, bc = b.x * c.y - b.y * c.x, ca = c.x * a.y - c.y * a.x;
    const float lowest = least(ab, bc, ca), highest = most(ab, bc, ca);
    if (!((lowest >= 0.0f && highest > 0.0f) || (highest <= 0.0f && lowest < 0.0f))) return false;

    // Do its ends lie on opposite sides of the plane? An end within rounding of the plane is on it, however shallow
    // the angle, and a crossing within the tolerance of an end does not count.
    const float low = dot(normal_of(t), s.low - corner(t.a)), high = dot(normal_of(t), s.high - corner(t.a));
    const float nearer = fminf(fabsf(low), fabsf(high));
    return low * high < 0.0f && nearer > tree.margin && nearer * s.length > fabsf(low - high) * tree.tolerance;
}

// Whether any triangle blocks the link, sought from a outwards. Neighbouring links often share a blocker, so the
// thread's last one is tried first.
STEP bool is_blocked(const Tree& tree, Vec a, Vec b, int* stack, int& last_blocker) {
    const Segment segment = make_segment(a, b);
    if (last_blocker != NO_TRIANGLE && crosses_triangle(tree, last_blocker, segment)) return true;
    const Line line = make_line(a, b - a, 0.0f, 0.0f, 1.0f);
    Walk walk = {stack, 0, ROOT};
    while (true) {
        const int leaf = walk.next_leaf(tree, line);
        if (leaf == DONE) return false;
        for (int number = first_triangle(leaf); number <= last_triangle(leaf); ++number) {
            if (crosses_triangle(tree, number, segment)) {
                last_blocker = number;
                return true;
            }
        }
    }
}

// The least detour |TP| + |PR| - d over the surface, in float32, by the method of cpu/rules/fresnel.py.
//
// The tree is walked with its boxes grown by the zone's radius, which shrinks as lesser detours are found. On a
// triangle's plane, the least detour is at the point where a mirror would reflect the link. If the triangle does not
// hold that point, the least detour is on one of its edges.

constexpr float TINY_RADIUS = 1e-15f, TINY_HEIGHT = 1e-30f;  // these keep a division by zero away
constexpr float MIRROR_SLACK = 8.0f;                         // in margins

// Axes in which a link runs along x from -back to ahead. The anchor is their origin.
struct Frame {
    Vec anchor, x, y, z;
    float back, ahead;
};

STEP float fused_dot(Vec a, Vec b) { return fmaf(a.x, b.x, fmaf(a.y, b.y, a.z * b.z)); }
STEP Vec in_frame(Vec p, const Frame& f) { return {fused_dot(p, f.x), fused_dot(p, f.y), fused_dot(p, f.z)}; }

// One leg's part of a detour: sqrt(run^2 + offset^2) - run, in a form in which nothing cancels.
STEP float leg_excess(float run, float offset_squared) {
    const float total = sqrtf(fmaf(run, run, offset_squared)) + fabsf(run);
    return run > 0.0f ? offset_squared / total : total;
}

// The least detour by way of the edge from p to q. Turn the two legs about the edge's line until they lie in one plane
// on opposite sides of it: the best point is then on the straight line between the antennas.
STEP float edge_detour(Vec p, Vec q, const Frame& f) {
    const Vec edge = q - p;
    const Vec to_start = {-p.x - f.back, -p.y, -p.z}, to_end = {f.ahead - p.x, -p.y, -p.z};
    const Vec start_arm = cross(to_start, edge), end_arm = cross(to_end, edge);
    const float start_radius = sqrtf(fused_dot(start_arm, start_arm)) + TINY_RADIUS;
    const float end_radius = sqrtf(fused_dot(end_arm, end_arm)) + TINY_RADIUS;
    const float weighted = fmaf(fused_dot(to_end, edge), start_radius / (start_radius + end_radius),
                                fused_dot(to_start, edge) * (end_radius / (start_radius + end_radius)));
    const Vec at = along(p, edge, fminf(fmaxf(weighted / fused_dot(edge, edge), 0.0f), 1.0f));
    const float offset_squared = fmaf(at.y, at.y, at.z * at.z);
    return leg_excess(at.x + f.back, offset_squared) + leg_excess(f.ahead - at.x, offset_squared);
}

// Whether the link's point at x is on the inner side of the edge from p to q, seen along the normal.
STEP bool inside_edge(Vec p, Vec q, Vec normal, float x) {
    return fused_dot(normal, cross(q - p, Vec{x - p.x, -p.y, -p.z})) >= 0.0f;
}

// Whether the range of three corners' coordinates overlaps that from low to high.
STEP bool overlaps(float a, float b, float c, float low, float high) {
    return least(a, b, c) <= high && most(a, b, c) >= low;
}

// The least detour by way of one triangle, or best if that is less.
STEP float triangle_detour(const Tree& tree, int number, const Frame& f, float best, float radius) {
    // Reject a triangle that is outside the box round the zone.
    const Triangle t = load_triangle(tree, number);
    const Vec a = in_frame(corner(t.a) - f.anchor, f), b = in_frame(corner(t.b) - f.anchor, f);
    const Vec c = in_frame(corner(t.c) - f.anchor, f);
    if (!overlaps(a.y, b.y, c.y, -radius, radius) || !overlaps(a.z, b.z, c.z, -radius, radius) ||
        !overlaps(a.x, b.x, c.x, -f.back - radius, f.ahead + radius)) {
        return best;
    }

    // Reject one whose whole plane gives no lesser detour. By the image method, the path by way of the plane has the
    // squared length d^2 + 4 h1 h2, where h1 and h2 are the antennas' heights over it.
    const Vec normal = in_frame(normal_of(t), f);
    const float anchor_height = -fused_dot(normal, a), length = f.back + f.ahead;
    const float start_height = fmaf(normal.x, -f.back, anchor_height);
    const float end_height = fmaf(normal.x, f.ahead, anchor_height);
    const float mirrored = 4.0f * fmaxf(start_height * end_height, 0.0f);
    const float plane_detour = mirrored / (sqrtf(fmaf(length, length, mirrored)) + length);
    if (!(plane_detour < best)) return best;

    // The point of reflection is the foot on the plane of the point that divides the link in the ratio of the heights.
    const float start_weight = fabsf(start_height) + TINY_HEIGHT, end_weight = fabsf(end_height) + TINY_HEIGHT;
    const float x = (start_weight * f.ahead - end_weight * f.back) / (start_weight + end_weight);
    const Vec foot = along(Vec{x, 0.0f, 0.0f}, normal, -fmaf(normal.x, x, anchor_height));

    // Does the triangle hold it? Its box is tested too, since rounding would let the tip of a needle reach far.
    const float slack = MIRROR_SLACK * tree.margin;
    if (inside_edge(a, b, normal, x) && inside_edge(b, c, normal, x) && inside_edge(c, a, normal, x) &&
        overlaps(a.x, b.x, c.x, foot.x - slack, foot.x + slack) &&
        overlaps(a.y, b.y, c.y, foot.y - slack, foot.y + slack) &&
        overlaps(a.z, b.z, c.z, foot.z - slack, foot.z + slack)) {
        return plane_detour;
    }
    const float by_edge = least(edge_detour(a, b, f), edge_detour(b, c, f), edge_detour(c, a, f));
    return fminf(best, fmaxf(by_edge, plane_detour));
}

// The semi-minor axis of the ellipsoid of this detour, with room for rounding.
STEP float zone_radius(const Tree& tree, const Frame& f, float detour) {
    return 0.5f * sqrtf(detour * fmaf(2.0f, f.back + f.ahead, detour)) + 2.0f * tree.margin;
}

// The least detour, capped at limit; or, with any_will_do, any detour under the limit.
STEP float least_detour(const Tree& tree, const Frame& f, float limit, bool any_will_do, int* stack,
                        int& last_tightest) {
    // Try first the triangle that gave the thread's last link its least detour.
    float best = limit;
    if (last_tightest != NO_TRIANGLE) {
        best = triangle_detour(tree, last_tightest, f, limit, zone_radius(tree, f, limit));
    }

    Walk walk = {stack, 0, ROOT};
    while (!any_will_do || best == limit) {
        // Walk on with the present zone's radius, until a leaf narrows the zone.
        const float radius = zone_radius(tree, f, best);
        const Line line = make_line(f.anchor, f.x, radius, -f.back, f.ahead);
        const float before = best;
        while (best == before) {
            const int leaf = walk.next_leaf(tree, line);
            if (leaf == DONE) return best;
            for (int number = first_triangle(leaf); number <= last_triangle(leaf); ++number) {
                const float found = triangle_detour(tree, number, f, best, radius);
                if (found < best) last_tightest = number;
                best = found;
            }
        }
    }
    return best;
}

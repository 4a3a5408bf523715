// The least detour |TP| + |PR| - d over the surface, in float32, by the method of fresnel.py.

// Axes in which a link runs along x from -back to ahead.
struct Frame {
    Vec anchor, x, y, z;
    float back, ahead;
};

STEP float fused_dot(Vec a, Vec b) { return fmaf(a.x, b.x, fmaf(a.y, b.y, a.z * b.z)); }
STEP Vec turn(Vec p, const Frame& f) { return {fused_dot(p, f.x), fused_dot(p, f.y), fused_dot(p, f.z)}; }

// sqrt(run^2 + offset^2) - run
STEP float leg_excess(float run, float offset_squared) {
    const float total = sqrtf(fmaf(run, run, offset_squared)) + fabsf(run);
    return run > 0.0f ? offset_squared / total : total;
}

// By way of the edge from p to q: unfold the two legs about its line.
STEP float edge_detour(Vec p, Vec q, const Frame& f) {
    const Vec edge = q - p, to_start = {-p.x - f.back, -p.y, -p.z}, to_end = {f.ahead - p.x, -p.y, -p.z};
    const Vec start_arm = cross(to_start, edge), end_arm = cross(to_end, edge);
    const float start_radius = sqrtf(fused_dot(start_arm, start_arm)) + 1e-15f;
    const float end_radius = sqrtf(fused_dot(end_arm, end_arm)) + 1e-15f;
    const float weighted = fmaf(fused_dot(to_end, edge), start_radius / (start_radius + end_radius),
                                fused_dot(to_start, edge) * (end_radius / (start_radius + end_radius)));
    const Vec at = along(p, edge, fminf(fmaxf(weighted / fused_dot(edge, edge), 0.0f), 1.0f));
    const float offset_squared = fmaf(at.y, at.y, at.z * at.z);
    return leg_excess(at.x + f.back, offset_squared) + leg_excess(f.ahead - at.x, offset_squared);
}

STEP bool inside_edge(Vec p, Vec q, Vec normal, float x) {
    return fused_dot(normal, cross(q - p, Vec{x - p.x, -p.y, -p.z})) >= 0.0f;
}

STEP bool spans(float a, float b, float c, float low, float high) {
    return least(a, b, c) <= high && most(a, b, c) >= low;
}

// The least detour by way of one triangle, or best if that is less.
STEP float triangle_detour(const Tree& tree, int number, const Frame& f, float best, float radius) {
    const Triangle t = load_triangle(tree, number);
    const Vec a = turn(corner(t.a) - f.anchor, f), b = turn(corner(t.b) - f.anchor, f);
    const Vec c = turn(corner(t.c) - f.anchor, f);
    if (!spans(a.y, b.y, c.y, -radius, radius) || !spans(a.z, b.z, c.z, -radius, radius) ||
        !spans(a.x, b.x, c.x, -f.back - radius, f.ahead + radius)) {
        return best;
    }
    const Vec normal = turn(normal_of(t), f);
    const float anchor_height = -fused_dot(normal, a), length = f.back + f.ahead;
    float start = fmaf(normal.x, -f.back, anchor_height), end = fmaf(normal.x, f.ahead, anchor_height);
    const float mirrored = 4.0f * fmaxf(start * end, 0.0f);
    const float plane_detour = mirrored / (sqrtf(fmaf(length, length, mirrored)) + length);
    if (!(plane_detour < best)) return best;

    // The mirror point is the foot on the plane of this point of the link.
    start = fabsf(start) + 1e-30f;
    end = fabsf(end) + 1e-30f;
    const float x = (start * f.ahead - end * f.back) / (start + end);
    const Vec foot = along(Vec{x, 0.0f, 0.0f}, normal, -fmaf(normal.x, x, anchor_height));
    const float slack = 8.0f * tree.margin;  // rounding alone would let a needle's tip reach far
    if (inside_edge(a, b, normal, x) && inside_edge(b, c, normal, x) && inside_edge(c, a, normal, x) &&
        spans(a.x, b.x, c.x, foot.x - slack, foot.x + slack) && spans(a.y, b.y, c.y, foot.y - slack, foot.y + slack) &&
        spans(a.z, b.z, c.z, foot.z - slack, foot.z + slack)) {
        return plane_detour;
    }
    const float by_edge = least(edge_detour(a, b, f), edge_detour(b, c, f), edge_detour(c, a, f));
    return fminf(best, fmaxf(by_edge, plane_detour));
}

STEP float zone_radius(const Tree& tree, const Frame& f, float detour) {
    return 0.5f * sqrtf(detour * fmaf(2.0f, f.back + f.ahead, detour)) + 2.0f * tree.margin;
}

// The least detour, capped at limit; with first_only, any detour under the limit.
// The triangle that narrowed the thread's last zone is tried first.
STEP float least_detour(const Tree& tree, const Frame& f, float limit, bool first_only, int* stack, int& narrower) {
    float best = narrower == CLEAR ? limit : triangle_detour(tree, narrower, f, limit, zone_radius(tree, f, limit));
    Walk walk = {stack, 0, 0};
    while (!first_only || best == limit) {
        const float radius = zone_radius(tree, f, best);
        const Line line = make_line(f.anchor, f.x, radius, -f.back, f.ahead);
        for (const float before = best; best == before;) {
            const int leaf = walk.next_leaf(tree, line);
            if (leaf == DONE) return best;
            for (int number = first_triangle(leaf); number <= last_triangle(leaf); ++number) {
                const float found = triangle_detour(tree, number, f, best, radius);
                if (found < best) narrower = number;
                best = found;
            }
        }
    }
    return best;
}

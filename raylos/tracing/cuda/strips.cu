// The plain rule on a height field, in float32 wherever that is sure of the answer.
//
// The link crosses the grid a strip at a time. A strip is a line of cells across its way, or a line of the pyramid's
// blocks. Every test allows for rounding:
//
// - The link is surely clear if it keeps out of every solid, with each cell taken a little larger.
// - It is surely blocked if one of its points is inside a solid and another outside, with each cell a little smaller.
//
// A link that is neither grazes something. Only those go to the float64 march of raster.cu.

constexpr float ROUNDING = 1e-6f;     // a bound on float32's error, as a share of the size of the numbers
constexpr float WORST_ERROR = 0.1f;   // cells; with more than this, float32 is not tried
constexpr float LESS_TRIM = 0.99f, MORE_TRIM = 1.01f;
constexpr int FRACTION_BITS = 24;     // of a cell coordinate in fixed point
constexpr long long FARTHEST_CELL = 1 << 19;

enum Verdict { SURELY_CLEAR, SURELY_BLOCKED, UNSURE };

struct Span {
    float first, last;
};

STEP Span overlap(Span a, Span b) { return {fmaxf(a.first, b.first), fminf(a.last, b.last)}; }
STEP bool is_empty(Span span) { return !(span.first <= span.last); }

// A link along one axis of the grid: it is at anchor + start + way * t. The anchor is the cell in which it starts, so
// rounding grows with the link's length, and not with the grid's size.
struct Course {
    int anchor, cells;
    float start, way, inverse;
};

STEP long long fixed_point(const Pyramid& field, int axis, double metres) {
    return (long long)fma(metres, field.fixed_scale[axis], field.fixed_shift[axis]);
}

STEP bool is_near_grid(long long fixed) {
    return -(FARTHEST_CELL << FRACTION_BITS) < fixed && fixed < FARTHEST_CELL << FRACTION_BITS;
}

STEP Course make_course(long long fixed, float way, int cells) {
    const float start = (float)(int)(fixed & ((1 << FRACTION_BITS) - 1)) * (1.0f / (1 << FRACTION_BITS));
    return {(int)(fixed >> FRACTION_BITS), cells, start, way, make_slab(start, way, 0.0f).inverse};
}

STEP float place_at(const Course& course, float t) { return fmaf(course.way, t, course.start); }
STEP int cell_at(const Course& course, float place) { return course.anchor + (int)floorf(place); }

// The t for which the link is between two lines of the grid, each moved outwards by growth.
STEP Span between(const Course& course, int low, int high, float growth) {
    const float at_low = ((float)(low - course.anchor) - growth - course.start) * course.inverse;
    const float at_high = ((float)(high - course.anchor) + growth - course.start) * course.inverse;
    return {fminf(at_low, at_high), fmaxf(at_low, at_high)};
}

// A link from its lower end, as it crosses one field.
struct Crossing {
    Course u, v;
    float z, rise;
    float error, z_error;  // in cells, and in metres
    Span whole, trimmed;   // all of it that may count, and what surely does
};

// What is known of the link so far.
struct Evidence {
    bool may_be_inside, is_somewhere_inside, is_somewhere_outside;
};

// One cell. A solid has a level top, so its four corners have one height.
struct Surface {
    float low_corner, along_u, along_v, high_corner;
    float depth;  // from its top to its bottom
};

STEP Surface load_surface(const Pyramid& field, const Cells& cells, int i, int j) {
    if (field.form == TERRAIN) {
        const int row_length = field.columns + 1;
        const float* corners = cells.heights + (long long)j * row_length + i;
        return {__ldg(corners), __ldg(corners + 1), __ldg(corners + row_length), __ldg(corners + row_length + 1),
                BEYOND_ALL};
    }
    const long long cell = (long long)j * field.columns + i;
    const float top = __ldg(cells.heights + cell);
    return {top, top, top, top, field.form == CROWNS ? top - __ldg(cells.bottoms + cell) : BEYOND_ALL};
}

// The height of a point over a cell of terrain. Its x and y are shares of the cell.
STEP float height_over(const Surface& s, Vec p) {
    const float third = p.x >= p.y ? s.along_u : s.along_v;
    const float on_edge = fmaf(fmaxf(p.x, p.y), third - s.low_corner, s.low_corner);
    return p.z - fmaf(fminf(p.x, p.y), s.high_corner - third, on_edge);
}

// The link's least and greatest height over the surface of cell (i, j), during a span of t.
STEP Span heights_over(const Surface& surface, bool is_terrain, const Crossing& link, int i, int j, Span span) {
    const float z_in = fmaf(link.rise, span.first, link.z), z_out = fmaf(link.rise, span.last, link.z);
    if (!is_terrain) return {z_in - surface.low_corner, z_out - surface.low_corner};

    // Over each of the two triangles the height is linear, so the extremes are at the ends or on the diagonal.
    const float west = (float)(i - link.u.anchor), south = (float)(j - link.v.anchor);
    const Vec in = {place_at(link.u, span.first) - west, place_at(link.v, span.first) - south, z_in};
    const Vec out = {place_at(link.u, span.last) - west, place_at(link.v, span.last) - south, z_out};
    const float side_in = in.x - in.y, side_out = out.x - out.y;
    const float to_diagonal = side_in * side_out < 0.0f ? side_in / (side_in - side_out) : 0.0f;
    const float a = height_over(surface, in), b = height_over(surface, out);
    const float c = height_over(surface, along(in, out - in, to_diagonal));
    return {least(a, b, c), most(a, b, c)};
}

STEP Span over_cell(const Crossing& link, int i, int j, float growth) {
    return overlap(between(link.u, i, i + 1, growth), between(link.v, j, j + 1, growth));
}

// Add what cell (i, j) shows. The link is no lower than lowest_z there.
STEP void examine_cell(const Pyramid& field, const Cells& cells, const Crossing& link, int i, int j, float lowest_z,
                       Evidence& evidence) {
    const Surface surface = load_surface(field, cells, i, j);
    const float top = fmaxf(most(surface.low_corner, surface.along_u, surface.along_v), surface.high_corner);
    if (lowest_z > top && evidence.is_somewhere_outside) return;

    // On a slope, an error in plan is an error in height too.
    const bool is_terrain = field.form == TERRAIN;
    const float relief = top - fminf(least(surface.low_corner, surface.along_u, surface.along_v), surface.high_corner);
    const float slack = is_terrain ? fmaf(4.0f * link.error, relief, link.z_error) : link.z_error;

    const Span maybe_over = overlap(link.whole, over_cell(link, i, j, link.error));
    if (is_empty(maybe_over)) return;
    const Span widest = heights_over(surface, is_terrain, link, i, j, maybe_over);
    const bool keeps_out = widest.first > slack || widest.last < -surface.depth - slack;
    evidence.may_be_inside |= !keeps_out;
    if (keeps_out && evidence.is_somewhere_outside) return;

    // Terrain covers only part of its outermost cells, so those prove nothing.
    const bool on_rim = i == 0 || j == 0 || i == field.columns - 1 || j == field.rows - 1;
    const Span surely_over = overlap(link.trimmed, over_cell(link, i, j, -link.error));
    if (is_empty(surely_over) || (is_terrain && on_rim)) return;
    const Span heights = keeps_out ? widest : heights_over(surface, is_terrain, link, i, j, surely_over);
    evidence.is_somewhere_outside |= heights.last > slack || heights.first < -surface.depth - slack;
    evidence.is_somewhere_inside |=
        heights.first < -slack && heights.last > slack - surface.depth && surface.depth > 2.0f * slack;
}

STEP Verdict cross_strips(const Pyramid& field, const Cells& cells, const Crossing& link) {
    const bool along_u = fabsf(link.u.way) >= fabsf(link.v.way);
    const Course ahead = along_u ? link.u : link.v, aside = along_u ? link.v : link.u;
    const bool forwards = ahead.inverse > 0.0f;
    const float behind_start = place_at(ahead, link.whole.first) + (forwards ? -link.error : link.error);
    int cell = min(max(cell_at(ahead, behind_start), 0), ahead.cells - 1);
    int level = 0;
    Evidence evidence = {false, false, false};
    while (0 <= cell && cell < ahead.cells) {
        // Find when the link is in the strip of this level, and which of its blocks it may be over.
        const int shift = BRANCHING_BITS * level, strip = cell >> shift;
        const Span span = overlap(link.whole, between(ahead, strip << shift, (strip + 1) << shift, link.error));
        if (span.first > link.whole.last) break;
        const float in = place_at(aside, span.first), out = place_at(aside, span.last);
        const int first_block = max(cell_at(aside, fminf(in, out) - link.error), 0) >> shift;
        const int last_block = min(cell_at(aside, fmaxf(in, out) + link.error), aside.cells - 1) >> shift;
        const float lowest_z = fmaf(link.rise, span.first, link.z) - link.z_error;

        // Go down a level if it dips below a block's peak. Examine single cells.
        bool dips = false;
#pragma unroll 1
        for (int block = first_block; block <= last_block; ++block) {
            const int i = along_u ? strip : block, j = along_u ? block : strip;
            if (level == 0) {
                examine_cell(field, cells, link, i, j, lowest_z, evidence);
            } else {
                const float* peaks = cells.peaks + field.level_start[level];
                dips |= lowest_z < __ldg(peaks + (long long)j * field.level_width[level] + i);
            }
        }
        if (evidence.is_somewhere_inside && evidence.is_somewhere_outside) return SURELY_BLOCKED;
        if (dips) {
            --level;
        } else {
            // Step into the next strip, and go up a level if that begins a new strip there too.
            const int boundary = forwards ? strip + 1 : strip;
            cell = (boundary << shift) - (forwards ? 0 : 1);
            if (boundary % BRANCHING == 0 && level + 1 < field.levels) ++level;
        }
    }
    return evidence.may_be_inside ? UNSURE : SURELY_CLEAR;
}

// The link goes from its lower end by way, in metres.
STEP Verdict float32_verdict(const Pyramid& field, const Cells& cells, Point lower, float z, Vec way) {
    const long long fixed_u = fixed_point(field, 0, lower.x), fixed_v = fixed_point(field, 1, lower.y);
    if (!is_near_grid(fixed_u) || !is_near_grid(fixed_v)) return UNSURE;
    const Course u = make_course(fixed_u, way.x * field.per_step[0], field.columns);
    const Course v = make_course(fixed_v, way.y * field.per_step[1], field.rows);

    // Clip it to the field's box, with a cell to spare, and trim its ends, which do not count.
    const float trim = (float)END_TOLERANCE / fmaxf(sqrtf(dot(way, way)), SMALLEST_DIRECTION);
    const float over_the_top = (field.top + (float)HEADROOM - z) / fmaxf(way.z, SMALLEST_DIRECTION);
    const Span over_grid = overlap(between(u, 0, u.cells, 1.0f), between(v, 0, v.cells, 1.0f));
    const float last = fminf(over_the_top, 1.0f + ROUNDING - LESS_TRIM * trim);
    const Span whole = overlap(over_grid, {LESS_TRIM * trim, last});
    if (is_empty(whole)) return SURELY_CLEAR;

    // Bound the rounding on that part.
    const float error = ROUNDING * fmaf(fmaxf(fabsf(u.way), fabsf(v.way)), whole.last, 2.0f);
    const float z_error = fmaf(ROUNDING, fmaf(way.z, whole.last, fabsf(z)), 2.0f * (float)SKIN);
    if (error > WORST_ERROR || z - z_error <= field.floor) return UNSURE;

    const Span trimmed = overlap(whole, {MORE_TRIM * trim, 1.0f - ROUNDING - MORE_TRIM * trim});
    return cross_strips(field, cells, {u, v, z, way.z, error, z_error, whole, trimmed});
}

// All of a scene's height fields.
struct Fields {
    const Pyramid* __restrict__ each;
    const float* __restrict__ values;
    int count;
};

// Whether no height field blocks the link. It is followed from its lower end, where a blocker is likeliest.
STEP bool clears_fields(const Fields& fields, Point a, Point b) {
    const bool descends = b.z < a.z;
    const Point lower = descends ? b : a, higher = descends ? a : b, way = higher - lower;
    const float z = (float)lower.z;
    const Vec rounded_way = as_float(way);

    // Try float32 on all the fields first: if one surely blocks the link, it does not matter that another is unsure.
    unsigned int unsure = 0;  // a bit for each field; beyond 32, they share bits
    for (int number = 0; number < fields.count; ++number) {
        const Pyramid& field = fields.each[number];
        const Verdict verdict = float32_verdict(field, cells_of(field, fields.values), lower, z, rounded_way);
        if (verdict == SURELY_BLOCKED) return false;
        if (verdict == UNSURE) unsure |= 1u << number % 32;
    }
    for (int number = 0; unsure && number < fields.count; ++number) {
        const Pyramid& field = fields.each[number];
        if (!(unsure & 1u << number % 32)) continue;
        if (meets_field(field, cells_of(field, fields.values), lower, higher)) return false;
    }
    return true;
}

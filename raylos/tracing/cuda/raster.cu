// The plain rule on a grid of heights, in float64. It is the walk of raster/walk.py, which says how it works.

constexpr int TERRAIN = 0, CROWNS = 2;
constexpr double SKIN = 1e-4, END = 1e-3, FAR = 1e300, NUDGE_U = 1.13e-8, NUDGE_V = 0.71e-8;

// Passed by value; raster.py has its dtype.
struct Field {
    long long form, columns, rows, levels, starts[16], widths[16];
    double origin[2], step[2], inset, floor, top;
};

struct Cells {
    const float *heights, *bottoms, *peaks;
};

STEP void keep_between(double start, double way, double low, double high, double& first, double& last) {
    if (way != 0.0) {
        const double one = (low - start) / way, other = (high - start) / way;
        first = fmax(first, fmin(one, other));
        last = fmin(last, fmax(one, other));
    } else if (start < low || start > high) {
        last = -FAR;
    }
}

STEP long long cell_within(double value, long long first, long long last) {
    return (long long)fmin(fmax(value, (double)first), (double)last);
}

STEP bool under_terrain(const Field& field, const Cells& cells, long long i, long long j, Point p) {
    const float* corner = cells.heights + j * (field.columns + 1) + i;
    const double u = p.x - (double)i, v = p.y - (double)j;
    const double first = (double)__ldg(corner), last = (double)__ldg(corner + field.columns + 2);
    const double between = (double)__ldg(corner + (u >= v ? 1 : field.columns + 1));
    return p.z < first + fmax(u, v) * (between - first) + fmin(u, v) * (last - between) - SKIN;
}

// 0 over a column or crown, 1 within it, and 2 beneath it.
STEP int side_of_solid(const Field& field, const Cells& cells, long long i, long long j, double z) {
    const long long at = j * field.columns + i;
    if (z >= (double)__ldg(cells.heights + at) - SKIN) return 0;
    return field.form == CROWNS && z <= (double)__ldg(cells.bottoms + at) + SKIN ? 2 : 1;
}

STEP bool crosses_cell(const Field& field, const Cells& cells, long long i, long long j, Point a, Point way, double t,
                       double leave, bool inside) {
    if (field.form == TERRAIN) {
        const double diagonal = (a.y - (double)j - a.x + (double)i) / (way.x - way.y);
        const bool bends = t < diagonal && diagonal < leave;
        return under_terrain(field, cells, i, j, along(a, way, leave)) != inside ||
               (bends && under_terrain(field, cells, i, j, along(a, way, diagonal)) != inside);
    }
    const int side = side_of_solid(field, cells, i, j, a.z + way.z * t);
    return (side == 1) != inside || side != side_of_solid(field, cells, i, j, a.z + way.z * leave);
}

STEP bool meets_field(const Field& field, const Cells& cells, Point a, Point b, double trim) {
    const Point way = b - a;
    double enter = -FAR, depart = FAR;
    keep_between(a.x, way.x, field.inset, (double)field.columns - field.inset, enter, depart);
    keep_between(a.y, way.y, field.inset, (double)field.rows - field.inset, enter, depart);
    double t = fmax(enter, trim), end = fmin(depart, 1.0 - trim);
    keep_between(a.z, way.z, field.floor, field.top + 1.0, t, end);
    if (!(t < end)) return false;
    const Point start = along(a, way, t);
    long long i = cell_within(start.x, 0, field.columns - 1), j = cell_within(start.y, 0, field.rows - 1);
    const bool inside = field.form == TERRAIN ? under_terrain(field, cells, i, j, start)
                                              : t != enter && side_of_solid(field, cells, i, j, start.z) == 1;
    const long long east = way.x >= 0.0, north = way.y >= 0.0;
    const double per_u = 1.0 / way.x, per_v = 1.0 / way.y;
    for (int level = 0;;) {
        const int shift = 2 * level;
        const long long block_i = i >> shift, block_j = j >> shift, side = 1LL << shift;
        const double by_u = way.x != 0.0 ? ((double)((block_i + east) * side) - a.x) * per_u : FAR;
        const double by_v = way.y != 0.0 ? ((double)((block_j + north) * side) - a.y) * per_v : FAR;
        const double leave = fmax(fmin(fmin(by_u, by_v), end), t);
        if (level) {
            const float peak = __ldg(cells.peaks + field.starts[level] + block_j * field.widths[level] + block_i);
            if (a.z + fmin(way.z * t, way.z * leave) < (double)peak) {
                --level;
                continue;
            }
        } else if (crosses_cell(field, cells, i, j, a, way, t, leave, inside)) {
            return true;
        }
        if (leave >= end) break;
        t = leave;
        const long long edge = by_u < by_v ? block_i + east : block_j + north;
        if (by_u < by_v) {
            i = edge * side - 1 + east;
            j = cell_within(fmin(a.y + way.y * t, (double)(field.rows - 1)), block_j * side, (block_j + 1) * side - 1);
        } else {
            j = edge * side - 1 + north;
            i = cell_within(fmin(a.x + way.x * t, (double)(field.columns - 1)), block_i * side, (block_i + 1) * side - 1);
        }
        if (i < 0 || i >= field.columns || j < 0 || j >= field.rows) break;
        if (edge % 4 == 0 && !inside && level + 1 < field.levels) ++level;
    }
    return inside && field.form != TERRAIN && end == depart;
}

STEP Point in_cells(const Field& field, Point p) {
    return {(p.x - field.origin[0]) / field.step[0] + NUDGE_U, (p.y - field.origin[1]) / field.step[1] + NUDGE_V, p.z};
}

// Clears the marks of links that the field blocks. A stride of 0 shares the start.
extern "C" __global__ void raster_los(const Node*, const Triangle*, Space, Field field, const float* heights,
                                      const float* bottoms, const float* peaks, const double* starts,
                                      long long start_stride, const double* ends, long long count, bool* los) {
    const Cells cells = {heights, bottoms, peaks};
    const Share share = block_share(count);
    for (long long i = share.first; i < share.last; i += blockDim.x) {
        if (!los[i]) continue;
        const Point a = load_point(starts + i * start_stride), b = load_point(ends + 3 * i);
        const bool back = b.z < a.z;
        los[i] = !meets_field(field, cells, in_cells(field, back ? b : a), in_cells(field, back ? a : b),
                              END / sqrt(dot(b - a, b - a)));
    }
}

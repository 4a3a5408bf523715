// The plain rule on a height field, in float64, as in raster/plain.py. It settles what strips.cu leaves unsure.
//
// A link meets the surface where it passes from outside the solid to inside, or back. A thread notes which it is at the
// start, and marches along the link from cell to cell. It steps over whole blocks of the pyramid that lie below the
// link, as raster/marching.py describes. The link is start + way * t, in cell coordinates.

// As in interface/pyramid.py.
constexpr int TERRAIN = 0, CROWNS = 2;
constexpr int BRANCHING_BITS = 2, BRANCHING = 1 << BRANCHING_BITS;

// As in raster/cells.py, raster/plain.py and cpu/rules/intervals.py, which give their reasons.
constexpr double SKIN = 1e-4, NUDGE_U = 1.13e-8, NUDGE_V = 0.71e-8, HEADROOM = 1.0, END_TOLERANCE = 1e-3;

constexpr int MOST_LEVELS = 16;
constexpr double NEVER = 1e300;  // a t that no link reaches

// The numbers of a HeightPyramid; raster.py has its dtype. The arrays of all the fields lie in one array of floats.
struct Pyramid {
    long long heights_start, bottoms_start, level_start[MOST_LEVELS];  // places in that array
    double origin[2], step[2], inset;
    double fixed_scale[2], fixed_shift[2];  // these turn x and y into cell coordinates in fixed point
    float per_step[2], floor, top;
    int form, columns, rows, levels, level_width[MOST_LEVELS];
};

// Its arrays.
struct Cells {
    const float *heights, *bottoms, *peaks;
};

STEP Cells cells_of(const Pyramid& field, const float* values) {
    return {values + field.heights_start, values + field.bottoms_start, values};
}

STEP Point in_cells(const Pyramid& field, Point p) {
    return {(p.x - field.origin[0]) / field.step[0] + NUDGE_U, (p.y - field.origin[1]) / field.step[1] + NUDGE_V, p.z};
}

// The cell from first to last that holds a coordinate, or else is nearest to it.
STEP long long clamped_cell(double coordinate, long long first, long long last) {
    return (long long)fmin(fmax(coordinate, (double)first), (double)last);
}

// The same within one block of this side, on an axis that has this many cells.
STEP long long cell_in_block(double coordinate, long long block, long long side, long long cells) {
    return clamped_cell(fmin(coordinate, (double)(cells - 1)), block * side, (block + 1) * side - 1);
}

// Whether a point is under the terrain of cell (i, j), whose two triangles meet at u = v.
STEP bool under_terrain(const Pyramid& field, const Cells& cells, long long i, long long j, Point p) {
    const long long row_length = field.columns + 1;
    const float* corners = cells.heights + j * row_length + i;
    const double u = p.x - (double)i, v = p.y - (double)j;
    const double low_corner = (double)__ldg(corners), high_corner = (double)__ldg(corners + row_length + 1);
    const double third_corner = (double)__ldg(corners + (u >= v ? 1 : row_length));
    const double z = low_corner + fmax(u, v) * (third_corner - low_corner) + fmin(u, v) * (high_corner - third_corner);
    return p.z < z - SKIN;
}

enum Side { OVER, WITHIN, BENEATH };

// Where a height is, against the column or crown of cell (i, j).
STEP Side side_of_solid(const Pyramid& field, const Cells& cells, long long i, long long j, double z) {
    const long long cell = j * field.columns + i;
    if (z >= (double)__ldg(cells.heights + cell) - SKIN) return OVER;
    return field.form == CROWNS && z <= (double)__ldg(cells.bottoms + cell) + SKIN ? BENEATH : WITHIN;
}

// Whether the link meets the surface of cell (i, j), which it is over from t = enter to leave.
STEP bool crosses_cell(const Pyramid& field, const Cells& cells, long long i, long long j, Point start, Point way,
                       double enter, double leave, bool inside) {
    if (field.form == TERRAIN) {
        // Over each triangle the link's height above the terrain is linear, so only the far end of each is tested.
        const double diagonal = (start.y - (double)j - start.x + (double)i) / (way.x - way.y);
        const bool crosses_diagonal = enter < diagonal && diagonal < leave;
        return under_terrain(field, cells, i, j, along(start, way, leave)) != inside ||
               (crosses_diagonal && under_terrain(field, cells, i, j, along(start, way, diagonal)) != inside);
    }
    // It comes in through a wall, or passes through the top or the bottom.
    const Side side = side_of_solid(field, cells, i, j, start.z + way.z * enter);
    return (side == WITHIN) != inside || side != side_of_solid(field, cells, i, j, start.z + way.z * leave);
}

// Whether a link meets the surface. Its ends are in the scene's coordinates.
STEP bool meets_field(const Pyramid& field, const Cells& cells, Point lower, Point higher) {
    // Clip the link to the field's box, and trim its ends.
    const Point start = in_cells(field, lower), way = in_cells(field, higher) - start;
    const Point metres = {way.x * field.step[0], way.y * field.step[1], way.z};
    const double trim = END_TOLERANCE / sqrt(dot(metres, metres));
    double onto_grid = -NEVER, off_grid = NEVER;
    keep_between(start.x, way.x, field.inset, (double)field.columns - field.inset, onto_grid, off_grid);
    keep_between(start.y, way.y, field.inset, (double)field.rows - field.inset, onto_grid, off_grid);
    double t = fmax(onto_grid, trim), stop = fmin(off_grid, 1.0 - trim);
    keep_between(start.z, way.z, (double)field.floor, (double)field.top + HEADROOM, t, stop);
    if (!(t < stop)) return false;

    // Find whether it starts inside. Solids have walls at the grid's edge, but a link can slip in under terrain.
    const Point point = along(start, way, t);
    long long i = clamped_cell(point.x, 0, field.columns - 1), j = clamped_cell(point.y, 0, field.rows - 1);
    const bool inside = field.form == TERRAIN ? under_terrain(field, cells, i, j, point)
                                              : t != onto_grid && side_of_solid(field, cells, i, j, point.z) == WITHIN;

    const long long east = way.x >= 0.0, north = way.y >= 0.0;  // 1 if it leaves blocks by their high side
    const double per_u = 1.0 / way.x, per_v = 1.0 / way.y;
    int level = 0;
    while (true) {
        // Find where the link leaves the block of this level that holds cell (i, j).
        const int shift = BRANCHING_BITS * level;
        const long long block_i = i >> shift, block_j = j >> shift, side = 1LL << shift;
        const double exit_u = way.x != 0.0 ? ((double)((block_i + east) * side) - start.x) * per_u : NEVER;
        const double exit_v = way.y != 0.0 ? ((double)((block_j + north) * side) - start.y) * per_v : NEVER;
        const double leave = fmax(fmin(fmin(exit_u, exit_v), stop), t);

        // Go down a level if it dips below the block's peak. Test a single cell exactly.
        if (level > 0) {
            const float* peaks = cells.peaks + field.level_start[level];
            const float peak = __ldg(peaks + block_j * field.level_width[level] + block_i);
            if (start.z + fmin(way.z * t, way.z * leave) < (double)peak) {
                --level;
                continue;
            }
        } else if (crosses_cell(field, cells, i, j, start, way, t, leave, inside)) {
            return true;
        }
        if (leave >= stop) break;

        // Step into the next block.
        t = leave;
        const long long boundary = exit_u < exit_v ? block_i + east : block_j + north;
        if (exit_u < exit_v) {
            i = boundary * side - 1 + east;
            j = cell_in_block(start.y + way.y * t, block_j, side, field.rows);
        } else {
            j = boundary * side - 1 + north;
            i = cell_in_block(start.x + way.x * t, block_i, side, field.columns);
        }
        if (i < 0 || i >= field.columns || j < 0 || j >= field.rows) break;

        // Go up a level if that entered a new block there too. A link that is inside can skip no block.
        if (boundary % BRANCHING == 0 && !inside && level + 1 < field.levels) ++level;
    }

    // A link that leaves the grid inside a solid passes through its outer wall.
    return inside && field.form != TERRAIN && stop == off_grid;
}

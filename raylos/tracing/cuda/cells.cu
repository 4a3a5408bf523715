// The kernel that makes a map's receivers, so that they need not be uploaded.

// A column or a row of the map; cells.py has its layout.
struct GridLine {
    double metres;  // its x or y
    double place;   // the same, counted in the ground's cells
    double height;  // its part of a receiver's height above the ground
};

// The z of the ground, operation for operation as in geometry/ground.py.
STEP double ground_height(const double* heights, int columns, int rows, double u, double v) {
    if (columns == 1) return __ldg(heights);
    const int i = min((int)u, columns - 2), j = min((int)v, rows - 2);
    u -= (double)i;
    v -= (double)j;
    const double* corners = heights + (long long)j * columns + i;
    const double first = __ldg(corners), last = __ldg(corners + columns + 1);
    const double beside = __ldg(corners + (u >= v ? 1 : columns));
    return first + fmax(u, v) * (beside - first) + fmin(u, v) * (last - beside);
}

// Write the points row after row.
extern "C" __global__ void make_cells(const Node*, const Triangle*, Space, const GridLine* columns, int column_count,
                                      const GridLine* rows, int row_count, const double* ground, int ground_columns,
                                      int ground_rows, double* points) {
    const Share share = warp_share((long long)column_count * row_count);
    for (int i = (int)share.first + lane_number(); i < share.end; i += WARP) {
        const GridLine column = columns[i % column_count], row = rows[i / column_count];
        const double z = ground_height(ground, ground_columns, ground_rows, column.place, row.place);
        points[3LL * i] = column.metres;
        points[3LL * i + 1] = row.metres;
        points[3LL * i + 2] = z + (column.height + row.height);
    }
}

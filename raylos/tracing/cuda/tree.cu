// The bounding volume hierarchy (BVH), and the walk of a line through its boxes. Everything in this file is float32.
//
// Each thread walks the tree for one link, with a stack of its own. It tests the four children of a node by the slab
// method, goes on into the nearest that the line meets, and leaves the others on the stack.
//
// The .cu files are compiled as one, in the order that program.py lists, with --fmad=false: nothing is fused unless it
// says fmaf. STACK_SIZE is defined from the tree's real depth.

#define STEP static __device__ __forceinline__

constexpr int WARP = 32;
constexpr unsigned int ALL_LANES = 0xffffffffu;

constexpr int NO_TRIANGLE = -1;
constexpr int ROOT = 0;
constexpr int DONE = 0x7fffffff;  // in place of a node, when none is left to visit

constexpr int LEAF_SIZE_BITS = 2;
constexpr float SMALLEST_DIRECTION = 1e-20f;  // keeps the inverse of a direction finite
constexpr float BEYOND_ALL = 3e38f;

// Four children in one 128-byte line. Each float4 holds one side of their four boxes, along one axis.
// A child that is 0 or more is a node's number. A leaf is ~(first triangle << LEAF_SIZE_BITS | triangles - 1).
struct Node {
    float4 low[3], high[3];
    int4 children, unused;
};

// Three corners; their w parts hold the x, y and z of the unit normal.
struct Triangle {
    float4 a, b, c;
};

struct Tree {
    const Node* __restrict__ nodes;
    const Triangle* __restrict__ triangles;
    float margin;     // a bound on what rounding to float32 does to a position
    float tolerance;  // the length at each end of a link that does not count
};

struct Vec {
    float x, y, z;
};

STEP Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
STEP Vec along(Vec a, Vec b, float t) { return {a.x + b.x * t, a.y + b.y * t, a.z + b.z * t}; }
STEP float dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
STEP Vec cross(Vec a, Vec b) { return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }
STEP float least(float a, float b, float c) { return fminf(a, fminf(b, c)); }
STEP float most(float a, float b, float c) { return fmaxf(a, fmaxf(b, c)); }
STEP Vec corner(float4 p) { return {p.x, p.y, p.z}; }
STEP Vec normal_of(const Triangle& t) { return {t.a.w, t.b.w, t.c.w}; }

STEP Triangle load_triangle(const Tree& tree, int number) {
    const Triangle* t = tree.triangles + number;
    return {__ldg(&t->a), __ldg(&t->b), __ldg(&t->c)};
}

STEP bool is_leaf(int child) { return child < 0; }
STEP bool is_node(int child) { return child >= 0 && child != DONE; }
STEP int make_leaf(int first, int last) { return ~(first << LEAF_SIZE_BITS | (last - first)); }
STEP int first_triangle(int leaf) { return ~leaf >> LEAF_SIZE_BITS; }
STEP int last_triangle(int leaf) { return first_triangle(leaf) + (~leaf & ((1 << LEAF_SIZE_BITS) - 1)); }

// One axis of a line. It meets the near side of a box at t = side * inverse + near_shift, and the far side likewise.
struct Slab {
    bool backwards;
    float inverse, near_shift, far_shift;
};

// start + t * direction, for t from first to last.
struct Line {
    Slab x, y, z;
    float first, last;
};

STEP Slab make_slab(float start, float direction, float growth) {
    const float size = 1.0f / fmaxf(fabsf(direction), SMALLEST_DIRECTION);
    const float inverse = direction < 0.0f ? -size : size;
    return {direction < 0.0f, inverse, -start * inverse - growth * size, growth * size - start * inverse};
}

// A line that takes every box as larger by growth on each side.
STEP Line make_line(Vec start, Vec direction, float growth, float first, float last) {
    return {make_slab(start.x, direction.x, growth), make_slab(start.y, direction.y, growth),
            make_slab(start.z, direction.z, growth), first, last};
}

// For each of a node's four boxes, cut the span of t from enter to leave down to the box's slab along one axis.
STEP void clip_to_slabs(const Node* node, int axis, Slab slab, float4& enter, float4& leave) {
    const float4 near_side = __ldg(slab.backwards ? node->high + axis : node->low + axis);
    const float4 far_side = __ldg(slab.backwards ? node->low + axis : node->high + axis);
    enter.x = fmaxf(enter.x, fmaf(near_side.x, slab.inverse, slab.near_shift));
    enter.y = fmaxf(enter.y, fmaf(near_side.y, slab.inverse, slab.near_shift));
    enter.z = fmaxf(enter.z, fmaf(near_side.z, slab.inverse, slab.near_shift));
    enter.w = fmaxf(enter.w, fmaf(near_side.w, slab.inverse, slab.near_shift));
    leave.x = fminf(leave.x, fmaf(far_side.x, slab.inverse, slab.far_shift));
    leave.y = fminf(leave.y, fmaf(far_side.y, slab.inverse, slab.far_shift));
    leave.z = fminf(leave.z, fmaf(far_side.z, slab.inverse, slab.far_shift));
    leave.w = fminf(leave.w, fmaf(far_side.w, slab.inverse, slab.far_shift));
}

// Visits the leaves that a line meets. It begins as {stack, 0, ROOT}: at the root, with nothing waiting.
struct Walk {
    int* stack;  // STACK_SIZE long, and kept apart so that the rest can live in registers
    int stack_size, current;

    // If the line meets a child, go there next if it is the nearest so far, and otherwise leave it for later.
    __device__ __forceinline__ void offer(int child, float enter, float leave, float& nearest) {
        if (!(enter <= leave)) return;
        int later = child;
        if (enter < nearest) {
            later = current;
            current = child;
            nearest = enter;
        }
        if (later != DONE) stack[stack_size++] = later;
    }

    __device__ __forceinline__ int pop() { return stack_size ? stack[--stack_size] : DONE; }

    // Go on from a node into the nearest child that the line meets; or else into one that was left for later.
    __device__ __forceinline__ void visit_node(const Tree& tree, const Line& line) {
        const Node* node = tree.nodes + current;
        float4 enter = {line.first, line.first, line.first, line.first};
        float4 leave = {line.last, line.last, line.last, line.last};
        clip_to_slabs(node, 0, line.x, enter, leave);
        clip_to_slabs(node, 1, line.y, enter, leave);
        clip_to_slabs(node, 2, line.z, enter, leave);

        const int4 children = __ldg(&node->children);
        float nearest = BEYOND_ALL;
        current = DONE;
        offer(children.x, enter.x, leave.x, nearest);
        offer(children.y, enter.y, leave.y, nearest);
        offer(children.z, enter.z, leave.z, nearest);
        offer(children.w, enter.w, leave.w, nearest);
        if (current == DONE) current = pop();
    }

    // Take a leaf's first triangle, and go on to the rest of them, or else to what was left for later.
    __device__ __forceinline__ int take_triangle() {
        const int first = first_triangle(current), last = last_triangle(current);
        current = first < last ? make_leaf(first + 1, last) : pop();
        return first;
    }

    // The next leaf, or DONE. Nodes have a loop of their own so that a warp reaches its leaves together.
    __device__ __forceinline__ int next_leaf(const Tree& tree, const Line& line) {
        while (is_node(current)) visit_node(tree, line);
        const int leaf = current;
        current = pop();
        return leaf;
    }
};

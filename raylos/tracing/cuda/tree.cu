// The tree, and lines against its boxes. Everything in this file is float32.
//
// The files are compiled as one, in the order that device.py lists, with --fmad=false:
// nothing is fused unless it says fmaf. STACK_SIZE is defined from the tree's real depth.

#define STEP static __device__ __forceinline__
#ifndef CHECK
#define CHECK(condition)  // host builds assert it
#endif

constexpr int CLEAR = -1;  // in place of a triangle's number

// Four children in one 128-byte line. A child is a node's number, or ~(first triangle << 2 | count - 1).
struct Node {
    float4 low[3], high[3];
    int4 children, unused;
};

// Three corners; the w parts hold the unit normal.
struct Triangle {
    float4 a, b, c;
};

struct Tree {
    const Node* __restrict__ nodes;
    const Triangle* __restrict__ triangles;
    float margin, tolerance;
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

STEP int first_triangle(int leaf) { return ~leaf >> 2; }
STEP int last_triangle(int leaf) { return first_triangle(leaf) + (~leaf & 3); }

// One axis of a line: it meets a box's side at side * inverse + shift.
struct Slab {
    bool backwards;
    float inverse, near_shift, far_shift;
};

// start + t * direction for t in [first, last], against boxes grown on every side.
struct Line {
    Slab x, y, z;
    float first, last;
};

STEP Slab make_slab(float start, float direction, float growth) {
    const float size = 1.0f / fmaxf(fabsf(direction), 1e-20f);
    const float inverse = direction < 0.0f ? -size : size;
    return {direction < 0.0f, inverse, -start * inverse - growth * size, growth * size - start * inverse};
}

STEP Line make_line(Vec start, Vec direction, float growth, float first, float last) {
    return {make_slab(start.x, direction.x, growth), make_slab(start.y, direction.y, growth),
            make_slab(start.z, direction.z, growth), first, last};
}

STEP void narrow(const Node* node, int axis, Slab slab, float4& enter, float4& leave) {
    const float4 entry = __ldg(slab.backwards ? node->high + axis : node->low + axis);
    const float4 exit = __ldg(slab.backwards ? node->low + axis : node->high + axis);
    enter.x = fmaxf(enter.x, fmaf(entry.x, slab.inverse, slab.near_shift));
    enter.y = fmaxf(enter.y, fmaf(entry.y, slab.inverse, slab.near_shift));
    enter.z = fmaxf(enter.z, fmaf(entry.z, slab.inverse, slab.near_shift));
    enter.w = fmaxf(enter.w, fmaf(entry.w, slab.inverse, slab.near_shift));
    leave.x = fminf(leave.x, fmaf(exit.x, slab.inverse, slab.far_shift));
    leave.y = fminf(leave.y, fmaf(exit.y, slab.inverse, slab.far_shift));
    leave.z = fminf(leave.z, fmaf(exit.z, slab.inverse, slab.far_shift));
    leave.w = fminf(leave.w, fmaf(exit.w, slab.inverse, slab.far_shift));
}

constexpr int DONE = 0x7fffffff;  // no node has this number

// Visits the leaves that a line meets, the nearest child of each node first.
struct Walk {
    int* stack;  // STACK_SIZE long, and apart so that the rest can live in registers
    int waiting, current;

    __device__ __forceinline__ void offer(int child, float enter, float leave, float& nearest) {
        if (!(enter <= leave)) return;
        int later = child;
        if (enter < nearest) {
            later = current;
            current = child;
            nearest = enter;
        }
        if (later != DONE) {
            CHECK(waiting < STACK_SIZE);
            stack[waiting++] = later;
        }
    }

    __device__ __forceinline__ int pop() { return waiting ? stack[--waiting] : DONE; }

    // The next leaf, or DONE. Nodes have a loop of their own so that a warp reaches its leaves together.
    __device__ __forceinline__ int next_leaf(const Tree& tree, const Line& line) {
        while (current >= 0 && current != DONE) {
            const Node* node = tree.nodes + current;
            float4 enter = {line.first, line.first, line.first, line.first};
            float4 leave = {line.last, line.last, line.last, line.last};
            narrow(node, 0, line.x, enter, leave);
            narrow(node, 1, line.y, enter, leave);
            narrow(node, 2, line.z, enter, leave);
            const int4 children = __ldg(&node->children);
            float nearest = 3e38f;
            current = DONE;
            offer(children.x, enter.x, leave.x, nearest);
            offer(children.y, enter.y, leave.y, nearest);
            offer(children.z, enter.z, leave.z, nearest);
            offer(children.w, enter.w, leave.w, nearest);
            if (current == DONE) current = pop();
        }
        const int leaf = current;
        current = pop();
        return leaf;
    }
};

/* Turns a kernel file's functions into OpenCL kernels, which all take the same arguments.
 *   ROUND_KERNEL  called for LANES slots at a time; the objective is then evaluated at their points
 *   SCORED_KERNEL the same, followed by a second function that may read the values
 *   LANE_KERNEL   called for LANES slots at a time
 *   LONG_KERNEL   the same, with so much to do and to hold that on a CPU each is a work-group
 *   ITEM_KERNEL   called for one item at a time */

#define ENTRY(name, function, stride, after)                                                                 \
    __kernel void run_##name(GLOBAL uint *b0, GLOBAL uint *b1, GLOBAL uint *b2, GLOBAL uint *b3,             \
                             GLOBAL uint *b4, GLOBAL uint *b5, GLOBAL uint *b6, GLOBAL uint *b7,             \
                             GLOBAL uint *b8, GLOBAL uint *b9, GLOBAL uint *b10, GLOBAL uint *b11,           \
                             GLOBAL uint *b12, uint16 w, JOIN(REAL_NAME, 4) n) {                             \
        const Arguments args = {{b0, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, b11, b12},                     \
                                {w.s0, w.s1, w.s2, w.s3, w.s4, w.s5, w.s6, w.s7, w.s8, w.s9, w.sa, w.sb,     \
                                 w.sc, w.sd, w.se, w.sf},                                                    \
                                {n.s0, n.s1, n.s2, n.s3}};                                                   \
        uint slot = (uint)get_global_id(0) * (stride);                                                       \
        if (slot >= args.word[WORD_COUNT]) return;                                                           \
        function(&args, slot);                                                                               \
        after;                                                                                               \
    }

#define ROUND_KERNEL(name) ENTRY(name, name, LANES, evaluate_objective(&args, slot))
#define SCORED_KERNEL(name, score)                                                                           \
    ENTRY(name, name, LANES, (evaluate_objective(&args, slot), score(&args, slot)))
#define LANE_KERNEL(name) ENTRY(name, name, LANES, (void)0)
/* PoCL compiles six copies of what is inlined into a kernel, and two of what it calls. */
#ifdef POCL_DEVICE_ADDRESS_BITS
#define CALLED_ENTRY(name, stride)                                                                           \
    RARE void called_##name(const Arguments *args, uint slot) {                                              \
        const Arguments own = *args;                                                                         \
        name(&own, slot);                                                                                    \
    }                                                                                                        \
    ENTRY(name, called_##name, stride, (void)0)
#else
#define CALLED_ENTRY(name, stride) ENTRY(name, name, stride, (void)0)
#endif
#define LONG_KERNEL(name) CALLED_ENTRY(name, LANES)
#define ITEM_KERNEL(name) CALLED_ENTRY(name, 1)

/* Subscripts in generated source. One that was hoisted out of an empty loop or an untaken branch
 * may be out of range; its value is unused, but the read must stay in the array. */
INLINE int index_mod(int a, int b) {
    int rest = b == 0 ? 0 : a % b;
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

INLINE int index_within(int subscript, int size) {
    return (subscript < 1 ? 1 : subscript > size ? size : subscript) - 1;
}

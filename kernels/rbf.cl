/* Radial basis functions between centres and points, for many small sets or one large one, and their
 * products with weights. Distances come from differences: |a|^2 + |b|^2 - 2 a.b would lose close points. */

/* BUFFER_POINTS is [set][variable][point] here, and BUFFER_VALUES [set][output][point]. */
enum {
    RBF_CENTRES = BUFFER_OWN, /* [set][centre][variable] */
    RBF_SHAPES,               /* [set]: the square of epsilon */
    RBF_MATRIX,               /* [set][centre][point] */
    RBF_WEIGHTS               /* [set][output][centre] */
};
enum { RBF_CENTRE_COUNT = WORD_OWN, RBF_POINT_COUNT, RBF_OUTPUT_COUNT, RBF_KIND };
enum { RBF_QUADRATIC }; /* how much of (centre . point)^2 is added */
enum { RBF_GAUSSIAN, RBF_MULTIQUADRIC, RBF_THIN_PLATE, RBF_CUBIC };
/* An item takes this many centres or outputs. Counts are padded to it, and points to RBF_LANES. */
enum { RBF_BLOCK = 4, RBF_LANES = 16 };

#ifdef LANES

#define EACH_OF_BLOCK UNROLL(4) for (uint k = 0; k < RBF_BLOCK; k++)

INLINE lane rbf_function(uint kind, lane q) {
    if (kind == RBF_GAUSSIAN) return lane_exp(-q);
    if (kind == RBF_MULTIQUADRIC) return -lane_sqrt(q + R(1.0));
    if (kind == RBF_THIN_PLATE) return R(0.5) * q * usual_log(lane_max(q, splat(REAL_TINY)));
    return q * lane_sqrt(q);
}

INLINE void rbf_gram(const Arguments *args, uint slot) {
    uint width = args->word[RBF_POINT_COUNT], row = slot / width * RBF_BLOCK, point = slot % width;
    uint set = row / args->word[RBF_CENTRE_COUNT];
    GLOBAL const real *points = REALS(BUFFER_POINTS) + (size_t)set * DIMENSION * width + point;
    GLOBAL const real *centres = REALS(RBF_CENTRES) + (size_t)row * DIMENSION;
    lane squares[RBF_BLOCK], dots[RBF_BLOCK];
    EACH_OF_BLOCK squares[k] = dots[k] = ZERO;
    for (uint j = 0; j < DIMENSION; j++) {
        lane x = load(points + (size_t)j * width);
        EACH_OF_BLOCK {
            lane offset = x - centres[k * DIMENSION + j];
            squares[k] = mad3(offset, offset, squares[k]);
        }
    }
    for (uint j = 0; j < DIMENSION && args->number[RBF_QUADRATIC] > R(0.0); j++)
        EACH_OF_BLOCK dots[k] =
            mad3(load(points + (size_t)j * width), splat(centres[k * DIMENSION + j]), dots[k]);
    EACH_OF_BLOCK {
        lane value = rbf_function(args->word[RBF_KIND], squares[k] * REALS(RBF_SHAPES)[set]);
        store(REALS(RBF_MATRIX) + (size_t)(row + k) * width + point,
              mad3(dots[k] * args->number[RBF_QUADRATIC], dots[k], value));
    }
}

INLINE void rbf_product(const Arguments *args, uint slot) {
    uint width = args->word[RBF_POINT_COUNT], row = slot / width * RBF_BLOCK, point = slot % width;
    uint count = args->word[RBF_CENTRE_COUNT], set = row / args->word[RBF_OUTPUT_COUNT];
    GLOBAL const real *matrix = REALS(RBF_MATRIX) + (size_t)set * count * width + point;
    GLOBAL const real *weights = REALS(RBF_WEIGHTS) + (size_t)row * count;
    lane sums[RBF_BLOCK];
    EACH_OF_BLOCK sums[k] = ZERO;
    for (uint i = 0; i < count; i++)
        EACH_OF_BLOCK sums[k] =
            mad3(load(matrix + (size_t)i * width), splat(weights[k * count + i]), sums[k]);
    EACH_OF_BLOCK store(REALS(BUFFER_VALUES) + (size_t)(row + k) * width + point, sums[k]);
}

LANE_KERNEL(rbf_gram)
LANE_KERNEL(rbf_product)

#endif

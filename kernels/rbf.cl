/* Radial basis functions between centres and points, for many small sets or one large one, and their
 * products with weights. Distances come from differences: |a|^2 + |b|^2 - 2 a.b would lose close points. */

/* Here BUFFER_POINTS is [set][group of RBF_LANES points][variable][point],
 * and BUFFER_VALUES is [set][output][point]. */
enum {
    RBF_CENTRES = BUFFER_OWN, /* [set][group of RBF_ROWS centres][variable][centre] */
    RBF_SHAPES,               /* [set]: the square of epsilon */
    RBF_MATRIX,               /* [set][centre][point] */
    RBF_WEIGHTS               /* [set][output][centre] */
};
enum { RBF_CENTRE_COUNT = WORD_OWN, RBF_POINT_COUNT, RBF_OUTPUT_COUNT, RBF_KIND };
enum { RBF_QUADRATIC }; /* how much of (centre . point)^2 is added */
enum { RBF_GAUSSIAN, RBF_MULTIQUADRIC, RBF_THIN_PLATE, RBF_CUBIC };
/* An item takes RBF_ROWS centres or RBF_BLOCK outputs. Counts are padded to those, points to RBF_LANES. */
enum { RBF_ROWS = 8, RBF_BLOCK = 4, RBF_LANES = 16 };

#ifdef LANES

#define EACH_ROW UNROLL(8) for (uint k = 0; k < RBF_ROWS; k++)
#define EACH_OF_BLOCK UNROLL(4) for (uint k = 0; k < RBF_BLOCK; k++)

INLINE lane rbf_function(uint kind, lane q) {
    if (kind == RBF_GAUSSIAN) return lane_exp(-q);
    if (kind == RBF_MULTIQUADRIC) return -lane_sqrt(q + R(1.0));
    if (kind == RBF_THIN_PLATE) return R(0.5) * q * usual_log(lane_max(q, splat(REAL_TINY)));
    return q * lane_sqrt(q);
}

INLINE void rbf_gram(const Arguments *args, uint slot) {
    uint width = args->word[RBF_POINT_COUNT], row = slot / width * RBF_ROWS, point = slot % width;
    uint set = row / args->word[RBF_CENTRE_COUNT], within = point % RBF_LANES;
    GLOBAL const real *points =
        REALS(BUFFER_POINTS) + ((size_t)set * width + point - within) * DIMENSION + within;
    GLOBAL const real *centres = REALS(RBF_CENTRES) + (size_t)row * DIMENSION;
    GLOBAL real *matrix = REALS(RBF_MATRIX) + (size_t)row * width + point;
    lane squares[RBF_ROWS];
    EACH_ROW squares[k] = ZERO;
    for (size_t j = 0; j < DIMENSION; j++) {
        lane x = load(points + j * RBF_LANES);
        EACH_ROW {
            lane offset = x - centres[j * RBF_ROWS + k];
            squares[k] = mad3(offset, offset, squares[k]);
        }
    }
    mask unusual = NO_LANES;
    EACH_ROW {
        squares[k] *= REALS(RBF_SHAPES)[set];
        unusual |= unusual_for_exp(squares[k]);
    }
    /* With one test for all rows, their exponentials overlap. */
    if (args->word[RBF_KIND] == RBF_GAUSSIAN && !any_lane(unusual))
        EACH_ROW store(matrix + (size_t)k * width, usual_exp(-squares[k]));
    else
        EACH_ROW store(matrix + (size_t)k * width, rbf_function(args->word[RBF_KIND], squares[k]));
    if (!(args->number[RBF_QUADRATIC] > R(0.0))) return;
    lane dots[RBF_ROWS];
    EACH_ROW dots[k] = ZERO;
    for (size_t j = 0; j < DIMENSION; j++)
        EACH_ROW dots[k] = mad3(load(points + j * RBF_LANES), splat(centres[j * RBF_ROWS + k]), dots[k]);
    EACH_ROW store(matrix + (size_t)k * width,
                   mad3(dots[k] * args->number[RBF_QUADRATIC], dots[k], load(matrix + (size_t)k * width)));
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
